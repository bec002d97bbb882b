# Search for the best plan, and set it beside no lanes and all lanes.
_target_: dbl.app.tasks.optimize.Optimize
name: optimize
figures: null   # draw the map and the convergence plot; null: yes, except in a sweep
