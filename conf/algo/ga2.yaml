# The paper's genetic algorithm with diversity control. [P] is from the paper, [R] reconstructed.
_target_: dbl.search.ga2.GA2
name: ga2
generations: 100  # null: go on until max_evaluations
default_evaluations: null  # unique evaluations, if max_evaluations is unset
population: 80  # [P]
children: 40  # [P] plans a generation; they replace the worst members
tournament: 2  # [P] members drawn for each choice of a parent
mutation: 0.05  # [P] chance that a child has one gene flipped
patience: 10  # [P] generations without a new best before the most alike children become random
min_diversity: 0.1  # [R] ... if the mean Hamming distance is under this share of the length
