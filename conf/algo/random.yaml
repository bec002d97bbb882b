# A baseline: random plans, each with its own density of lanes.
_target_: dbl.search.random_search.RandomSearch
name: random
generations: 100  # null: go on until max_evaluations
default_evaluations: null  # unique evaluations, if max_evaluations is unset
population: 40  # plans a generation
