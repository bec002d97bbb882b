# A SUMO model, with its own signals, buses and traffic. More keys are in files/common.yaml.
defaults:
  - files/common
  - override /demand@_global_.demand: sumo
  - override /ltm@_global_.ltm: sumo
  - override /algo@_global_.algo: city
  - override /robust@_global_.robust: city
  - _self_

_target_: dbl.pipeline.sources.SumoNetwork
path: ???                  # a .sumocfg or a .net.xml, gzipped or not, or a folder with one
route_files: null          # a file or a list, in place of the configuration's
additional_files: null     # likewise: stops, vehicle types, signal programs and TAZ
begin: null                # when the roads are empty, in seconds or as "07:30"; null: when the traffic starts, or 15 min before network.start
