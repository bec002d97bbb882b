"""Whether SUMO ranks plans as the engine does, and confirms the gain of the plan it finds."""

import numpy as np
from scipy import stats

from dbl.analysis.statistics import mean_interval
from dbl.output.figures import COLOURS, new_figure, save_figure
from dbl.output.sumo.verdict import confirmed, gains
from dbl.output.tables import Number, Table
from tests.benchmarks.validation_lab import ROOMY

SETUPS = {
    "own routes": {"routes": "sumo"},
    "dbl's routes": {"routes": "engine"},
    f"own routes, capacity x {ROOMY}": {"routes": "sumo", "capacity": ROOMY},
    f"dbl's routes, capacity x {ROOMY}": {"routes": "engine", "capacity": ROOMY},
}
DRAWS = 3
FOUND = "found by the search"


def varied_plans(grid, found):
    """Twenty plans, by a rule fixed before any of them was run."""
    rng = np.random.default_rng(0)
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
    """Each plan's total hours: in the engine, then in each set-up of SUMO."""
    totals = {}
    for name, plan in varied_plans(grid, found).items():
        cases = [lab.case(grid, plan, **setup) for setup in SETUPS.values()]
        totals[name] = [cases[0].engine.total_hours, *(case.sumo[0].total_hours for case in cases)]
    return totals


def plans_table(totals):
    ranked = sorted(totals.items(), key=lambda item: item[1][0])
    columns = ["Plan", "dbl", *(f"SUMO, {label}" for label in SETUPS)]
    rows = [[name, *map(Number, hours)] for name, hours in ranked]
    return Table("grid7: total person-hours, one draw a plan", columns, rows)


def rank_table(totals):
    ours, *theirs = np.array(list(totals.values())).T
    rows = []
    for label, hours in zip(SETUPS, theirs, strict=True):
        resamples = np.random.default_rng(0).integers(len(ours), size=(1000, len(ours)))
        spread = [stats.spearmanr(ours[picks], hours[picks]).statistic for picks in resamples]
        figures = stats.spearmanr(ours, hours).statistic, *np.percentile(spread, (2.5, 97.5))
        rows.append([label, *(Number(figure, ".2f") for figure in figures)])
    columns = ["SUMO", "Spearman's rank correlation", "95% from", "to"]
    return Table(f"Total time over {len(ours)} grid7 plans", columns, rows)


def draw_totals(totals, path):
    ours, *theirs = np.array(list(totals.values())).T
    figure = new_figure(8, 6.4)
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes, label, hours in zip(panels, SETUPS, theirs, strict=True):
        axes.axline((ours.min(),) * 2, slope=1, color="0.6", linewidth=1, label="equal")
        axes.scatter(ours, hours, color="0.45", s=14)
        for name, marker, colour in zip(("none", FOUND, "all"), "s*^", COLOURS, strict=False):
            at = list(totals).index(name)
            axes.scatter(ours[at], hours[at], color=colour, marker=marker, s=80, label=name)
        axes.set(title=f"SUMO, {label}", xlabel="dbl, person-hours", ylabel="SUMO, person-hours")
        axes.label_outer()
    panels[-1].legend(frameon=False, fontsize="small")
    save_figure(figure, path, dpi=100)


def gain_tables(lab, title, scenario, plan):
    """The means of both simulators, without and with the plan; and the verdict on the gain."""
    cases = {
        label: [lab.case(scenario, lanes, draws=DRAWS, **setup) for lanes in (None, plan)]
        for label, setup in SETUPS.items()
    }
    measures = ("total_hours", "car_trip_seconds", "bus_hours", "bus_trip_seconds")

    def means(pair, side):
        return [Number(case.values(name)[side]) for name in measures for case in pair]

    first = next(iter(cases.values()))
    mean_rows = [["dbl", *means(first, 0)]]
    gain_rows = [["dbl", Number(gains(*first)[0], ",.1f"), "", "", ""]]
    for label, pair in cases.items():
        saved = gains(*pair)[1]
        figures = (Number(value, ",.1f") for value in (np.mean(saved), *mean_interval(saved)))
        answer = {True: "confirmed", False: "opposite", None: "not settled"}[confirmed(*pair)]
        mean_rows.append([f"SUMO, {label}", *means(pair, 1)])
        gain_rows.append([f"SUMO, {label}", *figures, answer])
    heads = ("Total h", "Car trip s", "On buses h", "Bus ride s")
    columns = [column for head in heads for column in (f"{head}: today", "plan")]
    lanes = f"{plan.sum()} lanes, {scenario.lane_km(plan):.1f} lane-km"
    return (
        Table(f"{title}: today and with the plan ({lanes})", ["", *columns], mean_rows),
        Table(
            f"{title}: person-hours saved, over {DRAWS} draws",
            ["", "Saved", "95% from", "to", "Sign"],
            gain_rows,
        ),
    )
