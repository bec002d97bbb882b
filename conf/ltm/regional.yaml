# The simulation on a transport model's network: long links, large zones and trips in vehicles.
# These are general values, fitted to no region. grid7.yaml says what each key is, and city.yaml
# gives the reasons for those that are the same there.
_target_: dbl.scenario.settings.Settings

# The clock
step_s: 10                      # most model links take longer than this to drive
window_start_s: 900             # demand has risen to its peak; trips count if they start from here
horizon_s: 4500                 # to here, and each is followed to its end
fall_s: 900
drain_s: 7200
gridlock_s: 600

# Route choice
theta: 0.05                     # a judgement: a route that is a minute longer has a twentieth of the odds
rerouting: false                # as on opening day; the verdict tries both kinds of drivers
route_gap: 0.005
route_rounds: 4

# Mode choice
beta_in: 0.0005
beta_out: 0.001
bus_constant: 0.0

# Bus itineraries
max_transfers: 1
walk: straight
walk_speed_m_s: 1.25
max_walk_m: 1600                # measured from the centre of a zone that may be a mile wide

# What the paper's grids leave out
dwell_s: 20
boarding_s: 2
bus_pcu: 2
bus_lane_buses_per_hour: 400
car_occupancy: 1                # a model's trip table counts vehicles, which its capacities match

# Junctions
junctions: true
overflow: 0.5
gap_s: 4.8
retime: true
friction_removed: 0.5
lane_users: 0
priority_s: 10
