"""The paper's six tables, with its published figures beside ours."""

from dataclasses import replace

from dbl.output.study import comparison_tables, linkage
from dbl.output.study.pool import PAPER_ALGORITHMS, Pool, label
from dbl.output.tables import Number, Rows, Table
from dbl.paper import published
from dbl.paper.case import Case, search_config
from dbl.paper.study import Study
from dbl.research.calibration import effects


def _noted(table: Table, note: str) -> Table:
    return table.with_caveats([note])


def table1(case: Case) -> Table:
    table = linkage.effects_table(case.titled, case.enumeration, case.enumeration.optimum)
    rows = [
        (*row, "near zero" if row[0] in published.STEADY_LANES else "above zero")
        for row in table.rows
    ]
    note = "The paper's changes run from {:+.2f}% to {:+.2f}% [P]."
    table = replace(table, columns=(*table.columns, "Paper's mean [P]"), rows=rows)
    return _noted(table, note.format(*published.LANE_EFFECT_RANGE))


def table2(case: Case) -> Table:
    none, every = case.extremes
    found = effects(none, every)
    measures = (
        ("Mean car trip, s", "car_trip_seconds", 1, "car_time_percent"),
        ("Mean bus ride, s", "bus_trip_seconds", 1, "bus_time_percent"),
        ("Total time in vehicles, h", "total_hours", 1, "total_time_percent"),
        ("Bus share, %", "bus_share", 100, "shift_points"),
    )
    rows: Rows = [
        (
            name,
            *(Number(scale * getattr(outcome, field), ",.1f") for outcome in (none, every)),
            Number(found[effect], "+.1f"),
            Number(published.ALL_LANES[effect].value, "+g"),
        )
        for name, field, scale, effect in measures
    ]
    doors = (none.door_to_door_hours, every.door_to_door_hours)
    change = Number(100 * (doors[1] / doors[0] - 1), "+.1f")
    rows.append(("Total time door to door, h", *(Number(h, ",.1f") for h in doors), change, ""))
    return Table(
        f"No lanes and all lanes on {case.name}",
        ("Measure", "No lanes", "All lanes", "Change", "Paper's change [P]"),
        rows,
        "Changes are in percent, and the share's in points.",
    )


def table3(study: Study) -> Table:
    options = {
        algo: search_config(study.context, f"algo={algo}", *study.size.algo)["algo"]
        for algo in PAPER_ALGORITHMS
    }
    keys = dict.fromkeys(key for values in options.values() for key in values)

    def cell(algo: str, key: str) -> str:
        if (value := options[algo].get(key)) is None:
            return ""
        return f"{value:g} " + ("[P]" if published.PARAMETERS[algo].get(key) == value else "[R]")

    rows = [
        (key, *cells)
        for key in keys
        if key not in ("_target_", "name") and any(cells := [cell(algo, key) for algo in options])
    ]
    return Table(
        "Parameters of each algorithm",
        ("Key of algo", *map(label, options)),
        rows,
        "[P] marks the paper's values, and [R] ours.",
    )


def table4(pool: Pool) -> Table:
    table = comparison_tables.results_table(pool)
    runs = Number(published.RUNS // 2)
    rows = [
        (f"Paper: {' and '.join(groups)} [P]", runs, Number(best), "", "", "", Number(worst), "")
        for groups, (best, worst) in published.HOURS.items()
    ]
    return replace(table, rows=[*table.rows, *rows])


def table5(pool: Pool) -> Table:
    note = (
        f"The paper's best takes {published.BEST_HOURS:,} h and moves "
        f"{published.BEST_SHIFT_POINTS} points to the bus [P]."
    )
    return _noted(comparison_tables.best_plans_table(pool), note)


def table6(pool: Pool) -> Table:
    note = (
        f"In the paper, GA2 and BOA try about {published.UNIQUE_OVER_GA1} times as many plans as "
        f"GA1, and PBIL {published.UNIQUE_PBIL_OVER} times as many as they do [P]."
    )
    return _noted(comparison_tables.exploration_table(pool), note)


def spread(pool: Pool) -> Table:
    table = comparison_tables.spread_table(pool)
    rows = [(*row, Number(published.HAMMING[str(row[0])], ".2f")) for row in table.rows]
    return replace(table, columns=(*table.columns, "Paper's distance [P]"), rows=rows)
