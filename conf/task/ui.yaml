# Serve the MLflow UI for the store at tracking.uri, on loopback.
_target_: dbl.app.tasks.ui.Ui
name: ui
port: 5000   # of http://127.0.0.1
