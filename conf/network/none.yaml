# No roads: observations or a feed alone, for task=observe. The keys are in files/common.yaml.
defaults:
  - files/common
  - _self_

_target_: dbl.pipeline.sources.NoRoads
