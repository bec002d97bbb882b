# The recommended search.
_target_: dbl.search.auto.Auto
name: auto
generations: null  # null: go on until max_evaluations
default_evaluations: 400  # unique evaluations, if max_evaluations is unset
batch: 4  # plans a generation; raise it to use more cores
