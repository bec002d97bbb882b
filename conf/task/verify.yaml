# Run today's roads and the plan given by plan= in SUMO, beside the engine. Needs the extra `sumo`.
_target_: dbl.app.tasks.verify.Verify
name: verify
draws: 4          # measured SUMO runs of each, with other cars drawn from the same traffic
days: 8           # on which a city's drivers settle on their routes before those runs
model: null       # micro (car following) or ltm (queues; faster); null: micro, but ltm for the paper's model
give_way: false   # ltm only; true: turns keep to their lanes and yield even where the scenario has no rule
routes: null      # today's routes: the engine's, or those that sumo settles on; null: engine, but sumo for the paper's model
reroute_s: 30     # the paper's model: how often SUMO's drivers choose again; 0: only when they set out
drain_s: 3600     # how long SUMO goes on after the studied period, for its trips to end
own_files: true   # network=sumo: edit and run the model's own files; false: export it like any other
capacity_factor: 1  # on SUMO's lanes; about 1.1 makes full roads flow as in the paper's model
