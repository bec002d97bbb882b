# Compare finished searches on one problem: tables, rank tests, convergence and maps.
_target_: dbl.app.tasks.compare.Compare
name: compare
runs: null      # a folder or pattern, or a list of them; null: this network's in outputs/optimize
figures: true   # draw the ranking, the convergence bands and the maps
