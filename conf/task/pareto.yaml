# Trade-offs between lane-km, cars and buses, and an order of construction. See docs/your-city.md.
# Each search uses algo= and keeps the constraints. With plan=, that plan is the one put in order.
_target_: dbl.app.tasks.pareto.Pareto
name: pareto
budgets: 4         # searches under a limit on lane-km, spaced evenly below the best plan's
balances: 3        # searches that weigh car time against bus time, from all car to all bus
evaluations: 200   # for each of those; the first search, for the best plan, has max_evaluations
                   # (a noise-aware search gets robust.draws simulations for each, and no polish)
polish: 300        # evaluations of plans one lane away from either front
points: 16         # most points kept on each front
stages: 5          # most stages of construction, besides one for forced lanes
