"""A run's result on the terminal: a table of its plans, and the answer in words."""

import numpy as np
from numpy.typing import NDArray
from rich import box
from rich.console import Console
from rich.table import Table

from dbl.engine.results import Outcome
from dbl.output import works
from dbl.output.answer import answer_of, no_plan
from dbl.output.records import Run, plan_text
from dbl.output.report.wording import pace
from dbl.scenario import Scenario
from dbl.scenario.candidates import FORMS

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
_WORKS_SHOWN = 5


def show_run(console: Console, run: Run, scenario: Scenario, on_draws: bool = False) -> None:
    """With `on_draws`, a planner's summary of the check. Without, the modelled day's table."""
    if (on_draws or scenario.year) and run.verdict:
        sentences = summary(run, scenario)
    else:
        console.print(_day_table(run, scenario))
        sentences = [*verdict(run), *run.remarks, run.measure_next]
        if on_draws and run.search:
            sentences.append("This run has no verdict: task=report task.run=ITS_FOLDER gives one.")
        if (answer := answer_of(run, scenario)) and answer.cost:
            sentences.append(f"It {answer.cost.verdict}. {answer.cost.detail}")
    if run.plan.any() and len(run.plan) <= _LONGEST_SHOWN_PLAN and "path" not in _network(run):
        sentences.append(f"plan={plan_text(run.plan)}")
    for sentence in filter(None, sentences):
        console.print(sentence, soft_wrap=True)
    for caveat in run.caveats:
        console.print(f"Caveat: {caveat}", style="yellow", soft_wrap=True)


def summary(run: Run, scenario: Scenario) -> list[str]:
    """What is built, what it saves and costs, who loses, and how sure that is."""
    if not len(run.plan):
        return [NO_CANDIDATES]
    lines = [] if run.plan.any() else [no_plan(scenario, run)]
    if (answer := answer_of(run, scenario)) is None:
        return [*lines, *run.remarks[:1], run.measure_next]
    plan, cost = answer.held_out.plan, answer.cost
    built = works.works(scenario, plan)
    opening = "" if run.plan.any() else "The shortlist, in shortlist.csv: "
    lines.append(f"{opening}{works.title(scenario, plan)}. It {answer.verdicts}.")
    lines += [f"  {work.where}: {FORMS[work.form]}, {work.size}" for work in built[:_WORKS_SHOWN]]
    if built[_WORKS_SHOWN:]:
        lines.append(f"  and {len(built) - _WORKS_SHOWN} more")
    lines.append(f"Time: {answer.time.detail}" * bool(answer.time.detail))
    if not answer.jammed:
        if answer.has_modes:
            bus, car = pace(answer.bus_percent), pace(answer.car_percent)
            lines.append(f"Bus journey time is {bus}. Car journey time is {car}.")
        lines.append(f"Cost: {cost.detail}" if cost else "")
        lines.append("Who loses: " + " ".join(map(" ".join, works.losses(scenario, plan))))
        lines.append("How sure: " + " ".join(answer.chances))
    if run.plan.any() and run.shortlist is not None:
        lines.append("These are the forced lanes. shortlist.csv has more, which are not proven.")
    return [*lines, run.measure_next]


def _network(run: Run) -> dict[str, object]:
    return run.config.get("network") or {}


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
    table = _table(run, scenario, shown)
    table.add_row("Gridlock", *("yes" if outcome.gridlock else "no" for *_, outcome in shown))
    return table


def _table(
    run: Run, scenario: Scenario, columns: list[tuple[str, NDArray[np.bool_], Outcome]]
) -> Table:
    settings = scenario.settings
    window = f"minutes {settings.window_start_s / 60:g} to {settings.horizon_s / 60:g}"
    table = Table(f"{run.scenario}, {window}", box=box.SIMPLE_HEAD)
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
