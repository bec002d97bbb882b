"""Whether SUMO ranks plans as the engine does, and confirms the gain of the plan it finds."""

import numpy as np
from scipy import stats

from dbl.evaluation.statistics import mean_interval
from dbl.output.sumo_verdict import Comparison
from dbl.output.tables import Number, Table

ROUTES = {"own routes": "sumo", "dbl's routes": "engine"}
RANK_DRAWS, GAIN_DRAWS = 2, 5
FOUND = "found by the search"


def varied_plans(grid, found):
    rng = np.random.default_rng(1)
    count = len(grid.candidates)
    block = np.arange(count) % 6
    rows = np.array([candidate.name.startswith("Row") for candidate in grid.candidates])
    plans = {
        "none": np.zeros(count, bool),
        FOUND: found,
        "all": np.ones(count, bool),
        "end blocks": np.isin(block, (0, 5)),
        "central blocks": np.isin(block, (2, 3)),
        "rows": rows,
        "columns": ~rows,
    }
    for tenths in range(1, 10):
        plans[f"random, {tenths}0% of lanes"] = rng.permutation(count) < count * tenths / 10
    for flips in (4, 8, 12, 16):
        plans[f"found, {flips} lanes flipped"] = found ^ (rng.permutation(count) < flips)
    return plans


def plan_totals(lab, grid, found):
    """Total hours of each plan: the engine's, and for each kind of routes, SUMO's draws."""
    cases = [
        [lab.case(grid, plan, kind, draws=RANK_DRAWS) for kind in ROUTES.values()]
        for plan in varied_plans(grid, found).values()
    ]
    theirs = [[[run.total_hours for run in case.sumo] for case in row] for row in cases]
    ours = np.array([row[0].engine.total_hours for row in cases])
    return ours, dict(zip(ROUTES, np.swapaxes(theirs, 0, 1), strict=True))


def rank_table(totals):
    (ours, theirs), rows = totals, []
    resamples = np.random.default_rng(0).integers(len(ours), size=(1000, len(ours)))
    for label, draws in theirs.items():
        hours = draws.mean(axis=1)
        spread = [_spearman(ours[picks], hours[picks]) for picks in resamples]
        figures = (
            _spearman(ours, hours),
            *np.percentile(spread, (2.5, 97.5)),
            _spearman(*draws.T[:2]),
        )
        rows.append([label, *(Number(figure, ".2f") for figure in figures)])
    columns = ["SUMO on", "Rank correlation", "95% from", "to", "Between SUMO's draws"]
    return Table(f"Spearman's correlation of total time over {len(ours)} plans", columns, rows)


def _spearman(first, second):
    return stats.spearmanr(first, second).statistic


def gain_table(lab, title, scenario, plan):
    """Both simulators without and with the plan, and the verdict on its gain."""
    measures = ("total_hours", "car_trip_seconds", "bus_trip_seconds")

    def means(pair, side):
        return [Number(case.values(name)[side]) for name in measures for case in pair]

    rows = []
    for label, kind in ROUTES.items():
        pair = [lab.case(scenario, lanes, kind, draws=GAIN_DRAWS) for lanes in (None, plan)]
        ours, saved = Comparison(*pair).gains
        interval = "{:,.0f} to {:,.0f}".format(*mean_interval(saved))
        answer = {True: "confirmed", False: "opposite", None: "not settled"}[
            Comparison(*pair).confirmed
        ]
        rows.append([f"SUMO, {label}", *means(pair, 1), Number(np.mean(saved)), interval, answer])
    heads = ("Total h", "Car trip s", "Bus ride s")
    columns = [column for head in heads for column in (f"{head}: today", "plan")]
    return Table(
        f"{title}: a plan of {plan.sum()} lanes and {scenario.lane_km(plan):.1f} lane-km",
        ["", *columns, "Saved h", "95% interval", "Sign"],
        [["dbl", *means(pair, 0), Number(ours), "", ""], *rows],
    )
