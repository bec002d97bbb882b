"""Both simulators' results side by side, and whether they agree on a plan's gain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from dbl.evaluation.statistics import mean_interval
from dbl.output.tables import Cell, Number, Table
from dbl.scenario import Scenario
from dbl.sumo.measures import Measures
from dbl.sumo.own.flows import EdgeFlow

# More cars than this share, still out when SUMO stops, make its figures those of a jam.
JAMMED_SHARE = 0.02
# Both simulators should send the same cars, to within this share and chance.
SAME_TRAFFIC = 0.05
# A smaller gain is shown as 0.0, and has no sign.
LEAST_HOURS = 0.05
FIXED, REROUTED = "fixed_routes", "rerouted"
_DRIVERS = {FIXED: "On today's routes", REROUTED: "With drivers rerouting"}
_ROWS = {
    "total_hours": "Total, person-hours",
    "car_hours": "In cars, person-hours",
    "bus_hours": "On buses, person-hours",
    "car_trip_seconds": "Car trip, s",
    "bus_trip_seconds": "Bus ride, s",
}


@dataclass(frozen=True)
class Case:
    """One plan: the engine's result, and SUMO's for each draw."""

    engine: Measures
    sumo: Sequence[Measures]

    def values(self, name: str) -> tuple[float, float]:
        """The engine's figure, and SUMO's mean."""
        return getattr(self.engine, name), float(np.mean([getattr(m, name) for m in self.sumo]))

    @property
    def jams(self) -> int:
        return sum(run.cars_left_over > max(JAMMED_SHARE * run.cars, 1) for run in self.sumo)


@dataclass(frozen=True)
class Comparison:
    """Today and a plan, if there is one, with one kind of drivers."""

    today: Case
    planned: Case | None = None

    @property
    def cases(self) -> list[Case]:
        return [self.today, self.planned] if self.planned else [self.today]

    @property
    def gains(self) -> tuple[float, list[float]]:
        """The person-hours that the plan saves in the engine, and in each of SUMO's draws."""
        today, planned = self.today, self.planned or self.today
        draws = zip(today.sumo, planned.sumo, strict=True)
        engine = today.engine.total_hours - planned.engine.total_hours
        return engine, [before.total_hours - after.total_hours for before, after in draws]

    @property
    def confirmed(self) -> bool | None:
        """Whether SUMO's gain has the engine's sign. None where either has no clear sign."""
        engine, sumo = self.gains
        low, high = mean_interval(sumo)
        signed = abs(engine) >= LEAST_HOURS and (low > 0 or high < 0)
        return (engine > 0) == (low > 0) if signed else None

    @property
    def excluded(self) -> bool:
        """Whether the engine's gain lies outside SUMO's 95% interval."""
        engine, sumo = self.gains
        low, high = mean_interval(sumo)
        return engine < low - LEAST_HOURS or engine > high + LEAST_HOURS


def worse(kinds: Mapping[str, Comparison]) -> Comparison:
    """That of the drivers with whom SUMO finds the smaller gain."""
    return min(kinds.values(), key=lambda kind: float(np.mean(kind.gains[1])))


def record(kinds: Mapping[str, Comparison]) -> dict[str, object]:
    """The figures of `verification.json`. The sign is confirmed only if it is for all drivers."""
    answers = {kind.confirmed for kind in kinds.values()}
    answer = False if False in answers else None if None in answers else True
    found = {name: _figures(kinds[name]) if name in kinds else None for name in _DRIVERS}
    return {"sign_confirmed": answer, **found, **_runs(worse(kinds))}


def _figures(kind: Comparison) -> dict[str, object]:
    engine, sumo = kind.gains
    low, high = map(_known, mean_interval(sumo))
    gain = {"mean_hours": float(np.mean(sumo)), "low_hours": low, "high_hours": high}
    checks = {"sign_confirmed": kind.confirmed, "excludes_dbl": kind.excluded}
    return gain | {"dbl_hours": engine} | checks | _runs(kind)


def _runs(kind: Comparison) -> dict[str, object]:
    def plain(measures: Measures) -> dict[str, object]:
        fields = {key: value for key, value in asdict(measures).items() if key != "turns"}
        return fields | {"line_seconds": list(map(_known, measures.line_seconds))}

    return {
        name: case and {"dbl": plain(case.engine), "sumo": list(map(plain, case.sumo))}
        for name, case in (("today", kind.today), ("plan", kind.planned))
    }


def _known(value: float) -> float | None:
    """JSON has no NaN."""
    return None if math.isnan(value) else value


def verdict(kinds: Mapping[str, Comparison]) -> str:
    sentences = [f"{_DRIVERS[name]}, {_gain(kind)}" for name, kind in kinds.items() if kind.planned]
    if not sentences:
        sentences = ["The plan adds no lane, so there is no gain to check. Name one with plan=."]
    cases = [case for kind in kinds.values() for case in kind.cases]
    if jams := sum(case.jams for case in cases):
        sentences.append(
            f"SUMO had not cleared its cars at the end of {jams} of its "
            f"{sum(len(case.sumo) for case in cases)} runs: those figures describe a jam."
        )
    ours, theirs = max((case.values("cars") for case in cases), key=lambda n: abs(n[0] - n[1]))
    if abs(ours - theirs) > SAME_TRAFFIC * theirs + 2 * math.sqrt(theirs):
        sentences.append(f"{theirs:,.0f} cars set out in SUMO, and {ours:,.0f} in dbl.")
    for event in ("teleports", "collisions"):
        counts = np.mean([[c.values(event)[1] for c in kind.cases] for kind in kinds.values()], 0)
        if counts.any():
            with_plan = "".join(f", {count:.3g} with the plan" for count in counts[1:])
            sentences.append(
                f"{event.capitalize()} in a SUMO run: {counts[0]:.3g} today{with_plan}."
            )
    return " ".join(sentences)


def _gain(kind: Comparison) -> str:
    engine, sumo = kind.gains
    low, high = mean_interval(sumo)
    spread = "one draw" if math.isnan(low) else f"95% interval {low:,.1f} to {high:,.1f}"
    if kind.confirmed is not None:
        answer = "SUMO confirms the sign" if kind.confirmed else "SUMO finds the opposite sign"
        answer += ", but its interval excludes dbl's figure" * (kind.confirmed and kind.excluded)
    elif kind.excluded:
        answer = "SUMO's interval excludes dbl's figure"
    elif abs(engine) < LEAST_HOURS:
        answer = "There is no gain to confirm"
    else:
        answer = "SUMO's draws do not settle the sign: raise task.draws"
    return (
        f"the plan saves {engine:,.1f} person-hours in dbl, "
        f"and {np.mean(sumo):,.1f} in SUMO ({spread}). {answer}."
    )


def summary_table(kinds: Mapping[str, Comparison]) -> Table:
    rows = [
        [label, *_cells([case.values(key) for case in kind.cases]), _DRIVERS[name]]
        for name, kind in kinds.items()
        for key, label in _ROWS.items()
        if key != "bus_trip_seconds" or any(kind.today.values(key))
    ]
    return Table("dbl beside SUMO", ["", *_columns(kinds)], rows)


def line_table(scenario: Scenario, kinds: Mapping[str, Comparison]) -> Table:
    rows = [
        [line.id, line.name, *_cells([_line(case, index) for case in kind.cases]), _DRIVERS[name]]
        for name, kind in kinds.items()
        for index, line in enumerate(scenario.transit.lines)
    ]
    return Table("Each bus line from end to end, s", ["Line", "Name", *_columns(kinds)], rows)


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


def _columns(kinds: Mapping[str, Comparison]) -> list[str]:
    stages = ("today", "plan", "change %") if worse(kinds).planned else ("today",)
    return [
        *(f"{simulator} {stage}" for stage in stages for simulator in ("dbl", "SUMO")),
        "Drivers",
    ]


def _cells(stages: Sequence[tuple[float, float]]) -> list[Cell]:
    """Both simulators' figures today, and then with the plan and as changes."""
    pairs = zip(*stages, strict=True) if len(stages) > 1 else ()
    changes = (100 * (after / before - 1) if before else math.nan for before, after in pairs)
    figures = (Number(figure) for stage in stages for figure in stage)
    return [*figures, *(Number(change, "+.1f") for change in changes)]
