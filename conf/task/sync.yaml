# Send finished searches to the MLflow store at tracking.uri, leaving out those that it has.
_target_: dbl.app.tasks.sync.Sync
name: sync
runs: outputs   # a folder or pattern, or a list of them; all runs below are sent
