# Evaluate every plan of up to 24 free candidates, and show how the lanes depend on each other.
_target_: dbl.app.tasks.enumerate.Enumerate
name: enumerate
store: outputs/enumerations  # holds the values, a folder for each scenario; all shards share it
shards: 1       # parts to split the work into
shard: 0        # the part that this job does; sweep it as 'task.shard=range(N)' -m
figures: true   # draw the effects, the interactions and the optimum
