# The other reading of the paper's large grid: twice the routes, 48 two-way candidates.
# Keys: see grid7.yaml.
defaults:
  - grid7
  - override /ltm@_global_.ltm: grid7_dense
  - _self_

name: grid7_dense
bus_streets: [1, 2, 4, 5]
candidates: two_way
