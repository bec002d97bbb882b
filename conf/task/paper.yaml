# Reproduce the paper. Only what is missing or stale is simulated.
_target_: dbl.app.tasks.paper.Paper
name: paper
study: full     # full, quick (a few minutes) or tiny (seconds, for the tests)
make: all       # all, figures, or one table by its file name, such as table4
folder: null    # null: outputs/paper, or outputs/paper-quick for the quick study
docs: null      # a Markdown page whose marked tables and figures are then rewritten
