# Dropping lanes that are worth too little from the recommended plan. See docs/your-city.md.
_target_: dbl.evaluation.verdict.pruning.Pruning
enabled: null  # null: yes, except for the paper's algorithms (ga1, ga2, boa, pbil)
min_hours: 0.1  # a lane stays if removing it costs at least this many person-hours in the window
stretch_hours: 0.2  # under robust=expected, auto asks this much more of each separate stretch
