"""Run task=observe, and read what it wrote."""

import pandas as pd

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task

_TEXTS = ("route_id", "direction_id", "from_stop_id", "to_stop_id")


def observe(folder, *overrides):
    """Each table under its file's name."""
    run_task(Context.create("task=observe", *overrides, folder=folder / "out", quiet=True))
    files = (folder / "out").glob("*.csv")
    return {file.stem: pd.read_csv(file, dtype=dict.fromkeys(_TEXTS, str)) for file in files}


def saved(folder, rows, name="seen.csv"):
    rows.to_csv(folder / name, index=False)
    return f"network.observed={folder / name}"


def by_cell(segments):
    return segments.set_index(["from_stop_id", "to_stop_id", "start"])


def period_of(moments):
    starts = ["00:00", "07:00", "09:00", "16:00", "19:00"]
    return pd.cut(moments.dt.hour, [0, 7, 9, 16, 19, 24], right=False, labels=starts).astype(str)
