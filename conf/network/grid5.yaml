# The paper's small grid: 16 two-way candidates, few enough to enumerate. Keys: see grid7.yaml.
defaults:
  - grid7
  - override /demand@_global_.demand: grid5
  - override /ltm@_global_.ltm: grid5
  - _self_

name: grid5
size: 5
bus_streets: [1, 3]
candidates: two_way
