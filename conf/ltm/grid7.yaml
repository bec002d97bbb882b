# The simulation on the paper's large grid. theta, beta_in, beta_out and bus_constant are
# task=calibrate's fit to the paper's all-lanes effects: see docs/paper.md.
_target_: dbl.scenario.settings.Settings

# The clock
step_s: 9                       # length of a step
window_start_s: 1800            # the objective counts from here...
horizon_s: 3600                 # ...to here, where demand stops
drain_s: 7200                   # a single evaluation waits this much longer for the roads to empty
gridlock_s: 600                 # cars that stand still for this long are in gridlock

# Route choice
theta: 0.07117                  # logit scale, per second of travel time
smoothing: 0.15                 # weight of the latest 9 s in a link's travel time
route_sweeps: 1                 # passes over the network each step to update shortest times

# Mode choice: P(bus) = 1 / (1 + exp(beta_in (ride - car) + beta_out (walk + wait) - bus_constant))
mode_choice_s: 60               # between updates of the shares
beta_in: 0.003402               # per second in a vehicle
beta_out: 0.00147               # per second of walking and waiting
bus_constant: 0.7234            # preference for the bus at equal times

# Bus itineraries
max_transfers: 1                # changes of bus in a trip
walk: streets                   # along the links (streets), or 1.3 x the straight line (straight)
walk_speed_m_s: 1.25
max_walk_m: null                # longest walk to or from a stop; null: no limit
patience_s: 300                 # waiting for a bus that is overdue by more counts as time on board

# What the paper's grids leave out
dwell_s: 0                      # lost at each stop
boarding_s: 0                   # added to the dwell for each rider who boards
bus_pcu: 0                      # road space of a bus in mixed traffic, in cars
bus_lane_buses_per_hour: null   # capacity of a bus lane; null: no limit
car_occupancy: 1                # persons in a car

# Junctions lane by lane, which the paper leaves out: see docs/model.md
junctions: false                # true: the city model, to which the keys below belong
overflow: 0.5                   # randomness of arrivals at a queue: 0 is even, 0.5 is Poisson
gap_s: 4.8                      # the time that each passing car takes from a turn that gives way to it
retime: true                    # assumed signals are timed anew for each plan; false keeps today's splits
friction_removed: 0.5           # share of a bus's delay from parking, loading and turning that a lane removes
lane_users: 0                   # share of a street's cars that use its bus lane: taxis and violators
priority_s: 10                  # most green that signal priority gives a bus in one cycle
fall_s: 900                     # demand falls to nothing over this time after the horizon
rerouting: false                # true lets drivers leave today's routes under a plan
route_gap: 0.005                # today is settled once other choices would save this share of the time in cars
route_rounds: 4                 # further loadings for a draw or a plan to settle; the modelled day has 4 times as many
