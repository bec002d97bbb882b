# Simulate the plan given by plan=, and set it beside the city as it is.
_target_: dbl.app.tasks.evaluate.Evaluate
name: evaluate
figures: false   # draw the plan's map too
