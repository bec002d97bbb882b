"""A run's result on the terminal: a table of its plans, and the answer in words."""

import numpy as np
from numpy.typing import NDArray
from rich import box
from rich.console import Console
from rich.table import Table

from dbl.engine.results import Outcome
from dbl.evaluation.corridors.streets import by_design
from dbl.output.case import words
from dbl.output.case.workbook import WORKBOOK
from dbl.output.records import Run, plan_text
from dbl.scenario import Scenario

NO_CANDIDATES = (
    "There is no candidate for a bus lane. A street needs enough buses "
    "(network.candidates.min_buses_per_hour) and length (network.candidates.min_m), and must keep "
    "a lane for cars. task=inspect says which of these fails."
)
_ROWS = (
    ("Total in vehicles, h", "total_hours", ",.1f"),
    ("  in cars", "car_hours", ",.1f"),
    ("  on buses", "bus_hours", ",.1f"),
    ("Door to door, h", "door_to_door_hours", ",.1f"),
    ("Car trip, s", "car_trip_seconds", ",.0f"),
    ("Bus ride, s", "bus_trip_seconds", ",.0f"),
    ("Bus share", "bus_share", ".1%"),
)
_MEASURES = {"in_vehicle": "in vehicles", "door_to_door": "door to door", "logsum": "of logsum"}
_LONGEST_SHOWN_PLAN = 100


def show_run(console: Console, run: Run, scenario: Scenario, on_draws: bool = False) -> None:
    """With `on_draws`, every figure is a mean over the check's draws, not the modelled day's."""
    if (on_draws or scenario.year) and run.verdict:
        console.print(_draws_table(run, scenario))
        sentences = [advice(run, scenario), *_warnings(run)]
    else:
        console.print(_day_table(run, scenario))
        sentences = verdict(run)
        if on_draws and run.search:
            sentences.append("This run has no verdict: task=report task.run=ITS_FOLDER gives one.")
    for sentence in (*sentences, *run.remarks, *case_lines(run)):
        console.print(sentence, soft_wrap=True)
    if run.plan.any() and len(run.plan) <= _LONGEST_SHOWN_PLAN:
        console.print(f"plan={plan_text(run.plan)}", soft_wrap=True)
    if run.measure_next:
        console.print(run.measure_next, soft_wrap=True)
    for caveat in run.caveats:
        console.print(f"Caveat: {caveat}", style="yellow", soft_wrap=True)


def case_lines(run: Run) -> list[str]:
    if run.case is None:
        return []
    first, *rest = words.summary(run.case)
    return [f"{first} {WORKBOOK} has the tables.", *rest]


def advice(run: Run, scenario: Scenario) -> str:
    """The verdict, and what follows from it."""
    if not len(run.plan):
        return NO_CANDIDATES
    assert run.verdict
    word, size = run.verdict.word, _size(run.plan, scenario)
    forced = run.verdict.held_out.forced
    opening = f"Verdict{' on adding to the forced lanes' if forced else ''}: {word}."
    if word == "pays" or (run.plan.any() and not forced):
        return f"{opening} The plan has {size}."
    kept = f"Only the forced lanes stay: {size}" if forced else "No lane is recommended"
    if run.shortlist is None:
        return f"{opening} {kept}."
    shortlist = _size(run.shortlist, scenario)
    return f"{opening} {kept}. shortlist.csv has the best plan found: {shortlist}."


def _size(plan: NDArray[np.bool_], scenario: Scenario) -> str:
    size = f"{plan.sum()} of {len(plan)} lanes, {scenario.lane_km(plan):.1f} lane-km"
    designs = by_design(scenario, plan.nonzero()[0])
    return f"{size} ({designs})" if designs else size


def _warnings(run: Run) -> list[str]:
    share = run.verdict.held_out.today.gridlock if run.verdict else 0
    if not ((run.baseline and run.baseline.gridlock) or share > 0.5):
        return []
    return [
        "The roads gridlock without any new lane, so these figures mean little: "
        "lower the demand, or check the import with task=inspect."
    ]


def verdict(run: Run) -> list[str]:
    """What the result means for the modelled day, in a sentence or two."""
    assert run.baseline is not None
    before, after = run.baseline, run.outcome
    sentences = _warnings(run)
    if not len(run.plan):
        return [NO_CANDIDATES, *sentences]
    if not run.plan.any():
        return sentences
    plan = f"The plan has {run.plan.sum()} of {len(run.plan)} lanes, {run.lane_km:.1f} lane-km"
    if after.gridlock or before.gridlock:
        return [
            f"{plan}, and {'gridlocks' if after.gridlock else 'does not gridlock'}.",
            *sentences,
        ]
    saved = before.objective - after.objective
    if run.objective_name == "net_benefit":
        return [f"{plan}, and {'covers' if saved > 0 else 'misses'} its cost on the modelled day."]
    # A logsum has no natural zero to take a share of.
    relative = before.objective > 0 and run.objective_name != "logsum"
    share = f" ({abs(saved) / before.objective:.1%})" if relative else ""
    change = f"{'saves' if saved >= 0 else 'adds'} {abs(saved):,.1f} person-hours"
    return [f"{plan}, and {change} {_MEASURES[run.objective_name]}{share} on the modelled day."]


def _day_table(run: Run, scenario: Scenario) -> Table:
    own = run.search or run.plan.any()
    columns = (
        ("No lanes", run.plan & False, run.baseline),
        ("All lanes", run.plan | True, run.all_lanes),
        ("Best plan" if run.search else "Plan", run.plan, run.outcome if own else None),
    )
    shown = [(title, plan, outcome) for title, plan, outcome in columns if outcome]
    table = _table(run, scenario, "", shown)
    table.add_row("Gridlock", *("yes" if outcome.gridlock else "no" for *_, outcome in shown))
    return table


def _draws_table(run: Run, scenario: Scenario) -> Table:
    assert run.verdict
    held_out = run.verdict.held_out
    plan = held_out.plan
    columns = [("No lanes", plan & False, held_out.today)]
    if plan.any():
        other = "Shortlist" if run.verdict.shortlisted else "Best found"
        title = "Plan" if (plan == run.plan).all() else other
        columns.append((title, plan, held_out.planned))
    table = _table(run, scenario, f", mean of {held_out.gain.draws} draws", columns)
    table.add_row("Draws that gridlock", *(f"{outcome.gridlock:.0%}" for *_, outcome in columns))
    return table


def _table(
    run: Run, scenario: Scenario, basis: str, columns: list[tuple[str, NDArray[np.bool_], Outcome]]
) -> Table:
    settings = scenario.settings
    window = f"minutes {settings.window_start_s / 60:g} to {settings.horizon_s / 60:g}"
    table = Table(f"{run.scenario}, {window}{basis}", box=box.SIMPLE_HEAD)
    for title, *_ in columns:
        table.add_column(title, justify="right")
    table.add_row("New lanes", *(str(plan.sum()) for _, plan, _ in columns))
    table.add_row("Lane-km", *(f"{scenario.lane_km(plan):.1f}" for _, plan, _ in columns))
    logsum = [("Logsum, h", "logsum_hours", ",.1f")] if scenario.measure == "logsum" else []
    rows = [*_ROWS, *logsum]
    if columns[0][2].through_hours:
        rows[5] = ("Bus ride within the area, s", *rows[5][1:])
        rows.insert(3, ("    from outside", "through_hours", ",.1f"))
    for label, key, spec in rows:
        table.add_row(label, *(format(getattr(outcome, key), spec) for *_, outcome in columns))
    return table
