# Roads in the TNTP format. More keys are in files/common.yaml and files/model.yaml.
defaults:
  - files/common
  - files/model
  - override /demand@_global_.demand: matrix
  - override /ltm@_global_.ltm: regional
  - override /algo@_global_.algo: city
  - override /robust@_global_.robust: city
  - _self_

_target_: dbl.pipeline.sources.TntpNetwork
path: ???                  # the folder, or the *_net.tntp file in it
time_unit: null            # of free-flow times: s, min, h or 0.01h; null: the header's, or else min
capacity_factor: 1         # turns the file's capacities into vehicles an hour
candidates:
  max_m: 1700              # a mile of arterial road: model links are longer than city blocks
