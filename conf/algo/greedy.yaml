# A baseline: from no lanes, add the one that gains most, until none gains.
_target_: dbl.search.greedy.Greedy
name: greedy
generations: null  # null: go on until max_evaluations
default_evaluations: 4000  # unique evaluations, if max_evaluations is unset
batch: 2  # plans a generation; raise it to use more cores
