# Run today's roads and the plan given by plan= in SUMO, beside the engine. Needs the extra `sumo`.
_target_: dbl.app.tasks.verify.Verify
name: verify
draws: 3          # SUMO runs of each, with other cars drawn from the same trip table
model: ltm        # SUMO's model: ltm (queues), or micro (car following; slower, always gives way)
give_way: false   # true: turns keep to their lanes and yield even where the scenario has no rule
routes: sumo      # sumo: its drivers choose; engine: fixed by the engine's logit and link times
reroute_s: 30     # how often SUMO's drivers choose again; 0: only when they set out, or as their own model says
drain_s: 1200     # how long SUMO goes on after the horizon, for buses to finish and jams to show
own_files: true   # network=sumo: edit and run the model's own files; false: export it like any other
capacity_factor: 1  # on SUMO's lanes; about 1.1 makes full roads flow as in the paper's model
