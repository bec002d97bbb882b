# A baseline: lanes where bus passengers lose most time per km, or per unit of budget.
_target_: dbl.search.rule_of_thumb.RuleOfThumb
name: rule_of_thumb
generations: 1  # null: go on until max_evaluations
default_evaluations: null  # unique evaluations, if max_evaluations is unset
steps: 10  # cut-offs tried down the ranking; the best one is kept
