"""The table of a calibration."""

from collections.abc import Mapping

from dbl.output.tables import Cell, Number, Rows, Table
from dbl.research.calibration import PARAMETERS, Target, Trial

EFFECT_NAMES = {
    "bus_share_percent": "Bus share with no lanes, %",
    "shift_points": "Shift to the bus, points",
    "car_time_percent": "Car trip time, change in %",
    "bus_time_percent": "Bus ride time, change in %",
    "total_time_percent": "Total time, change in %",
}


def fit_table(scenario: str, targets: Mapping[str, Target], start: Trial, fit: Trial) -> Table:
    rows: Rows = []
    for key, name in EFFECT_NAMES.items():
        aim: tuple[Cell, ...] = ("", "", "")
        if target := targets.get(key):
            met = "yes" if target.met_by(fit.effects[key]) else "no"
            aim = (Number(target.value, "g"), Number(target.tolerance, "g"), met)
        rows.append((name, *(Number(trial.effects[key], ".1f") for trial in (start, fit)), *aim))
    for key in PARAMETERS:
        values = (Number(getattr(trial.settings, key), "g") for trial in (start, fit))
        rows.append((f"ltm.{key}", *values, "", "", ""))
    columns = ("Measure", "At the start", "Fitted", "Target", "Within", "Met")
    return Table(f"Calibration of {scenario}: all lanes against none", columns, rows)
