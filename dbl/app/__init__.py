"""The config, run folders, tasks, the command and the Python interface."""
