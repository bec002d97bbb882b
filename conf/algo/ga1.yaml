# The paper's plain genetic algorithm. [P] is from the paper.
_target_: dbl.search.ga1.GA1
name: ga1
generations: 100  # null: go on until max_evaluations
default_evaluations: null  # unique evaluations, if max_evaluations is unset
population: 80  # [P]
children: 40  # [P] plans a generation; they replace the worst members
tournament: 2  # [P] members drawn for each choice of a parent
mutation: 0.05  # [P] chance that a child has one gene flipped
