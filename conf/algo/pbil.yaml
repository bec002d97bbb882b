# The paper's population-based incremental learning. [P] is from the paper, [R] reconstructed.
_target_: dbl.search.pbil.PBIL
name: pbil
generations: 100  # null: go on until max_evaluations
default_evaluations: null  # unique evaluations, if max_evaluations is unset
population: 40  # [P] plans a generation
learning_rate: 0.1  # [R] step of the probabilities toward the best plan
negative_learning_rate: 0.075  # [R] further step where the best and the worst plan differ
mutation: 0.02  # [R] chance that a probability shifts toward a random bit
mutation_shift: 0.05  # [R] size of that shift
