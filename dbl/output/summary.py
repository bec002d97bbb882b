"""A run's result on the terminal: a table of its plans, and the answer in words."""

from rich import box
from rich.console import Console
from rich.table import Table

from dbl.output.records import Run, plan_text
from dbl.scenario import Scenario

NO_CANDIDATES = (
    "There is no candidate for a bus lane: no street that buses use would keep a lane for cars. "
    "task=inspect shows what was read."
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


def show_run(console: Console, run: Run, scenario: Scenario) -> None:
    console.print(_table(run, scenario))
    for sentence in (*verdict(run), *run.extras.get("remarks", ())):
        console.print(sentence, soft_wrap=True)
    if run.plan.any() and len(run.plan) <= _LONGEST_SHOWN_PLAN:
        console.print(f"plan={plan_text(run.plan)}", soft_wrap=True)
    for caveat in run.caveats:
        console.print(f"Caveat: {caveat}", style="yellow", soft_wrap=True)


def verdict(run: Run) -> list[str]:
    """What the result means, in a sentence or two."""
    assert run.baseline is not None
    before, after = run.baseline, run.outcome
    sentences = []
    if before.gridlock:
        sentences.append(
            "The roads gridlock without any new lane, so these figures mean little: "
            "lower the demand, or check the import with task=inspect."
        )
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
    # A logsum has no natural zero to take a share of.
    relative = before.objective > 0 and run.objective_name != "logsum"
    share = f" ({abs(saved) / before.objective:.1%})" if relative else ""
    change = f"{'saves' if saved >= 0 else 'adds'} {abs(saved):,.1f} person-hours"
    return [f"{plan}, and {change} {_MEASURES[run.objective_name]}{share}."]


def _table(run: Run, scenario: Scenario) -> Table:
    own = run.search or run.plan.any()
    columns = [
        (title, lanes, km, outcome)
        for title, lanes, km, outcome in (
            ("No lanes", 0, 0.0, run.baseline),
            ("All lanes", len(run.plan), scenario.candidate_km.sum(), run.all_lanes),
            (
                "Best plan" if run.search else "Plan",
                run.plan.sum(),
                run.lane_km,
                own and run.outcome,
            ),
        )
        if outcome
    ]
    settings = scenario.settings
    window = f"minutes {settings.window_start_s / 60:g} to {settings.horizon_s / 60:g}"
    table = Table(f"{run.scenario}, {window}", box=box.SIMPLE_HEAD)
    for title, *_ in columns:
        table.add_column(title, justify="right")
    table.add_row("New lanes", *(str(lanes) for _, lanes, _, _ in columns))
    table.add_row("Lane-km", *(f"{km:.1f}" for _, _, km, _ in columns))
    logsum = [("Logsum, h", "logsum_hours", ",.1f")] if run.objective_name == "logsum" else []
    for label, key, spec in (*_ROWS, *logsum):
        table.add_row(label, *(format(getattr(outcome, key), spec) for *_, outcome in columns))
    table.add_row("Gridlock", *("yes" if outcome.gridlock else "no" for *_, outcome in columns))
    return table
