"""Both simulators' results side by side, and whether they agree on the sign of a plan's gain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dbl.evaluation.statistics import mean_interval
from dbl.output.tables import Cell, Number, Table
from dbl.scenario import Scenario
from dbl.sumo.own.flows import EdgeFlow
from dbl.sumo.paired_run import Measures

# More cars than this share, still out when SUMO stops, make its figures those of a jam.
JAMMED_SHARE = 0.02
_ROWS = {
    "total_hours": "Total, person-hours",
    "car_hours": "In cars, person-hours",
    "bus_hours": "On buses, person-hours",
    "car_trip_seconds": "Car trip, s",
    "bus_trip_seconds": "Bus ride, s",
}


@dataclass(frozen=True)
class Case:
    """One plan: the engine's result, and SUMO's for each draw of `cars` cars."""

    engine: Measures
    sumo: Sequence[Measures]
    cars: float

    def values(self, name: str) -> tuple[float, float]:
        """The engine's figure, and SUMO's mean."""
        return getattr(self.engine, name), float(np.mean([getattr(m, name) for m in self.sumo]))

    @property
    def jams(self) -> int:
        return sum(run.cars_left_over > max(JAMMED_SHARE * self.cars, 1) for run in self.sumo)


def gains(today: Case, planned: Case) -> tuple[float, list[float]]:
    """The person-hours that the plan saves in the engine, and in each of SUMO's draws."""
    draws = zip(today.sumo, planned.sumo, strict=True)
    engine = today.engine.total_hours - planned.engine.total_hours
    return engine, [before.total_hours - after.total_hours for before, after in draws]


def confirmed(today: Case, planned: Case) -> bool | None:
    """Whether SUMO's gain has the engine's sign. None where its 95% interval holds zero."""
    engine, sumo = gains(today, planned)
    low, high = mean_interval(sumo)
    return (engine > 0) == (low > 0) if low > 0 or high < 0 else None


def verdict(today: Case, planned: Case | None) -> str:
    cases = [today, planned] if planned else [today]
    if planned is None:
        text = "The plan adds no lane, so there is no gain to check. Name one with plan=."
    else:
        engine, sumo = gains(today, planned)
        low, high = mean_interval(sumo)
        spread = "one draw" if math.isnan(low) else f"95% interval {low:,.1f} to {high:,.1f}"
        answer = {
            True: "SUMO confirms the sign.",
            False: "SUMO finds the opposite sign.",
            None: "SUMO's draws do not settle the sign: raise task.draws.",
        }[confirmed(today, planned)]
        text = (
            f"Person-hours saved by the plan: {engine:,.1f} in dbl, "
            f"and {np.mean(sumo):,.1f} in SUMO ({spread}). {answer}"
        )
    if jams := sum(case.jams for case in cases):
        text += (
            f" SUMO had not cleared its cars at the end of {jams} of its "
            f"{sum(len(case.sumo) for case in cases)} runs: those figures describe a jam."
        )
    for event in ("teleports", "collisions"):
        counts = [np.mean([getattr(run, event) for run in case.sumo]) for case in cases]
        if any(counts):
            with_plan = f", {counts[1]:.3g} with the plan" if planned else ""
            text += f" {event.capitalize()} in a SUMO run: {counts[0]:.3g} today{with_plan}."
    return text


def summary_table(today: Case, planned: Case | None) -> Table:
    rows = [
        [label, *_cells(today.values(name), planned.values(name) if planned else None)]
        for name, label in _ROWS.items()
        if name != "bus_trip_seconds" or any(today.values(name))
    ]
    return Table("dbl beside SUMO", ["", *_columns(planned)], rows)


def line_table(scenario: Scenario, today: Case, planned: Case | None) -> Table:
    rows = [
        [
            line.id,
            line.name,
            *_cells(_line(today, index), _line(planned, index) if planned else None),
        ]
        for index, line in enumerate(scenario.transit.lines)
    ]
    return Table("Each bus line from end to end, s", ["Line", "Name", *_columns(planned)], rows)


def flow_table(flows: Mapping[str, Sequence[EdgeFlow]]) -> Table:
    """`flows` are by the name of the case."""
    rows: list[list[Cell]] = [
        [case, each.edge, *map(Number, each[1:]), Number(each.geh, ".1f")]
        for case, edges in flows.items()
        for each in edges
    ]
    columns = ["Case", "Edge", "dbl cars an hour", "SUMO cars an hour", "dbl s", "SUMO s", "GEH"]
    return Table("Each edge in the window", columns, rows)


def _line(case: Case, index: int) -> tuple[float, float]:
    finished = [s for run in case.sumo if math.isfinite(s := run.line_seconds[index])]
    return case.engine.line_seconds[index], float(np.mean(finished)) if finished else math.nan


def _columns(planned: Case | None) -> list[str]:
    stages = ("today", "plan", "change %") if planned else ("today",)
    return [f"{simulator} {stage}" for stage in stages for simulator in ("dbl", "SUMO")]


def _cells(before: tuple[float, float], after: tuple[float, float] | None) -> list[Cell]:
    if after is None:
        return [*map(Number, before)]
    changes = (100 * (b / a - 1) if a else math.nan for a, b in zip(before, after, strict=True))
    return [*map(Number, (*before, *after)), *(Number(change, "+.1f") for change in changes)]
