# A baseline: iterated local search from no lanes.
_target_: dbl.search.local.LocalSearch
name: local
generations: null  # null: go on until max_evaluations
default_evaluations: 4000  # unique evaluations, if max_evaluations is unset
batch: 2  # plans a generation; raise it to use more cores
kick: 4  # lanes flipped in the best plan when no single flip gains
