# Roads in the GMNS format. More keys are in files/common.yaml and files/model.yaml.
defaults:
  - files/common
  - files/model
  - override /demand@_global_.demand: matrix
  - override /ltm@_global_.ltm: regional
  - override /algo@_global_.algo: city
  - override /robust@_global_.robust: city
  - _self_

_target_: dbl.pipeline.sources.GmnsNetwork
path: ???                  # the folder with node.csv and link.csv
speed_unit: null           # km/h, mph or m/s; null: config.csv's, or else by the unit of length
driving_side: null         # left or right; null goes by how divided roads are drawn, and else is right
simplify:                  # null keeps every node and link of the files
  junction_m: 20           # nodes joined by shorter links become one junction
  dead_end_m: 0            # dead ends are cut back by this much
