# The paper's large grid: 7 x 7 signals, eight bus routes, 48 one-way candidates.
defaults:
  - override /demand@_global_.demand: grid7
  - override /ltm@_global_.ltm: grid7
  - override /algo@_global_.algo: pbil
  - _self_

_target_: dbl.scenario.grid.Grid
name: grid7
size: 7                    # intersections along a side
bus_streets: [1, 5]        # rows and columns, from 0, on which buses run both ways
candidates: one_way        # a candidate is a block in one direction (one_way) or both (two_way)
block_m: 400               # a zone and a stop lie in the middle of each block
lanes: 2                   # in each direction
speed_km_h: 40             # free-flow speed
lane_capacity_veh_h: 1200
jam_density_veh_km: 135    # for each lane
cycle_s: 60                # half is green each way, and all signals are in phase
headway_s: 360             # between buses of a route
dispatch_offset_s: 0       # when the first bus leaves, from the start of a cycle
