# The paper's Bayesian optimisation algorithm, which samples a Bayesian network learnt from good plans.
# [P] is from the paper, [R] reconstructed.
_target_: dbl.search.boa.BOA
name: boa
generations: 100  # null: go on until max_evaluations
default_evaluations: null  # unique evaluations, if max_evaluations is unset
population: 80  # [P]
children: 40  # [P] plans a generation; they replace the worst members
tournament: 2  # [P] members drawn for each plan that the network is fitted to
smoothing: 0.5  # [R] added to each count when sampling
