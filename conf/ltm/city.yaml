# The simulation on city streets. These are general values, fitted to no city: task=calibrate fits
# the mode choice to a bus share that you know. grid7.yaml says what each key is; here is why.
_target_: dbl.scenario.settings.Settings

# The clock
step_s: 6                       # about one short block of driving, and a fifteenth of a signal cycle
window_start_s: 900             # demand has risen to its peak; trips count if they start from here
horizon_s: 4500                 # to here, and each is followed to its end
fall_s: 900
drain_s: 7200
gridlock_s: 600                 # several cycles: no red light holds a car for this long

# Route choice
theta: 0.05                     # a judgement: a route that is a minute longer has a twentieth of the odds
rerouting: false                # as on opening day; the verdict tries both kinds of drivers
route_gap: 0.005
route_rounds: 4

# Mode choice
beta_in: 0.0005                 # 0.03 a minute, usual in urban travel models
beta_out: 0.001                 # a minute of walking or waiting weighs as two in a vehicle
bus_constant: 0.0               # with 12 min of walking and waiting, a third take an equally fast bus

# Bus itineraries
max_transfers: 1
walk: straight                  # people cross squares and walk against one-way streets
walk_speed_m_s: 1.25
max_walk_m: 800                 # about 10 min, beyond which few walk to a bus

# What the paper's grids leave out
dwell_s: 20                     # braking, doors and pulling out, with the riders from outside the area
boarding_s: 2                   # one door and a fare card
bus_pcu: 2                      # a 12 m bus that is slow to pull away
bus_lane_buses_per_hour: 400    # a bus every 9 s: more than a kerb lane serves only with passing at stops
car_occupancy: 1.2              # commuting

# Junctions: docs/model.md says where the first two come from
junctions: true
overflow: 0.5                   # Poisson arrivals at a steady server
gap_s: 4.8
retime: true
friction_removed: 0.5
lane_users: 0
priority_s: 10                  # a usual limit on green extension and early green
