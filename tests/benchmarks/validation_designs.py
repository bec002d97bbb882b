"""What each design does to bus and car times on two test streets, beside SUMO's micro model.

Each has two signals, a stop and no turning traffic, at 50%, 90% and 115% of the narrower layout's
capacity. The model's rules were developed on the first, and the second only confirms them.
"""

import json
import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import stats

import dbl
from dbl.engine import traces_of
from dbl.output.tables import Number, Table
from dbl.scenario import Candidate
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.run import run_trial
from dbl.sumo.works import Work
from tests.benchmarks.corridor import EDGES, WINDOW_S, Corridor

SEEDS, DRAIN_S, END_M = 6, 2400, 85.0
SHARE, SECONDS = 0.2, 5.0
LOADS = {"light": 0.5, "near-full": 0.9, "overfull": 1.15}
FIRST = Corridor()
SECOND = replace(FIRST, first_m=420, second_m=240, speed_m_s=11.11, stop_m=(60, 75), dwell_s=15)
SECOND = replace(SECOND, cycle_s=70, green_s=35, offset_s=50, headway_s=97)


@dataclass(frozen=True)
class Case:
    """`lanes` are those of the narrower street, with or without the design."""

    design: str
    lanes: int
    edges: tuple[str, ...] = ("first", "second")
    jump_m: float | None = None
    service: dict = field(default_factory=dict)
    loads: tuple[str, ...] = tuple(LOADS)

    def corridor(self, street, load):
        """The capacity is found by hand: 1,800 cars an hour of green, and what a setback stores."""
        cars = self.lanes * street.green_s / 2 + END_M / 7.5 * (self.design == "setback")
        return replace(
            street,
            cars_per_hour=round(LOADS[load] * cars * 3600 / street.cycle_s),
            bus_lane=self.design == "remove",
            way_round=self.design == "gate",
            **self.service,
        )

    def offered(self, scenario):
        ids = [link.id for link in scenario.roads.links]
        links = tuple(map(ids.index, self.edges))
        setbacks_m = (END_M,) * len(links) * (self.design == "setback")
        only = Candidate("it", links, design=self.design, setbacks_m=setbacks_m, jump_m=self.jump_m)
        return replace(scenario, candidates=(only,))

    def trial(self, model, seed):
        if self.design == "priority":
            turns = [turn for turn in pairwise(EDGES) if turn[0] in self.edges]
            return Trial(WINDOW_S, {}, seed, DRAIN_S, None, turns)
        work = (
            Work("take", END_M)
            if self.design == "setback"
            else Work(self.design, self.jump_m or 0.0)
        )
        drivers = model.drivers().with_gates(self.edges) if self.design == "gate" else None
        return Trial(WINDOW_S, dict.fromkeys(self.edges, work), seed, DRAIN_S, drivers)


CASES = {
    "take": Case("take", 1),
    "setback": Case("setback", 1),
    "setback, one block": Case("setback", 1, ("first",)),
    "kerb": Case("kerb", 2),
    "queue jump": Case("kerb", 2, jump_m=END_M),
    "gate": Case("gate", 1),
    "remove": Case("remove", 1),
    "priority": Case("priority", 2),
}
_NEAR, _TRAMS = ("near-full",), {"trams": True}
FURTHER_CASES = {
    "take, beside a tram": Case("take", 1, service=_TRAMS, loads=_NEAR),
    "tram lane": Case("track", 1, service=_TRAMS, loads=_NEAR),
    "take, at a crowded stop": Case("take", 1, service={"headway_s": 31}, loads=("light",)),
    "priority, 10 buses an hour": Case("priority", 2, service={"headway_s": 353}, loads=_NEAR),
    "priority, 80 buses an hour": Case("priority", 2, service={"headway_s": 44}, loads=_NEAR),
}


def folder_of(corridor, root):
    folder = Path(root).resolve() / corridor.name
    if not (folder / "a.sumocfg").exists():
        corridor.write(folder)
    return folder


@cache
def scenario_of(folder):
    window = f"ltm.window_start_s={WINDOW_S[0]}", f"ltm.horizon_s={WINDOW_S[1]}"
    return dbl.load_scenario("network=sumo", f"network.path='{folder}/a.sumocfg'", *window)


def in_sumo(folder, name, case, seeds):
    """For each seed: all cars' seconds, the incidents, and the mean time of the buses to the end
    of each edge. With no `case`, the street is as today. A seed gives the same arrivals to both.
    """
    path = folder / f"{name}.json"
    runs = json.loads(path.read_text()) if path.exists() else []
    model = Model(folder / "a.net.xml", (folder / "a.rou.xml",), (folder / "a.add.xml",))
    for seed in range(len(runs), seeds):
        trial = case.trial(model, seed) if case else Trial(WINDOW_S, {}, seed, DRAIN_S)
        with tempfile.TemporaryDirectory() as scratch:
            record = run_trial(Path(scratch), model, trial)
        buses_s = [np.subtract(exits_s, s) for s, _, exits_s in record.buses if s >= WINDOW_S[0]]
        studied = (trip for trip in record.cars if trip[0] >= WINDOW_S[0])
        # A car that SUMO took off the road has no time, and counts at the mean of the others.
        trips_s = np.diff(np.array(list(studied), dtype=float))
        car_s = np.nanmean(trips_s) * len(trips_s)
        runs.append([car_s, record.teleports + record.collisions, *np.mean(buses_s, axis=0)])
        path.write_text(json.dumps(runs))
    return np.array(runs[:seeds])


def in_dbl(scenario):
    """The same for today and with the design."""
    found, evaluator = [], dbl.Evaluator(scenario)
    for trace in traces_of([(evaluator, np.array([built])) for built in (False, True)]):
        times_s = trace.lines[0].times_s
        times_s = times_s[times_s[:, 0] >= WINDOW_S[0]]
        car_s = trace.outcome.car_hours * 3600 / scenario.settings.car_occupancy
        found.append([car_s, 0, *(times_s[:, 1:] - times_s[:, :1]).mean(axis=0)])
    return np.array(found)


def verdict(ours, theirs, margin):
    """A change has no sign to match where SUMO's interval holds zero."""
    if ours * theirs <= 0 and abs(theirs) > margin:
        return "no: sign"
    return "yes" if abs(ours - theirs) <= max(SHARE * abs(theirs), SECONDS) else "no: size"


def design_table(title, street, cases, root, seeds=SEEDS):
    rows, incidents = [], 0
    for name, case, load in ((name, own, k) for name, own in cases.items() for k in own.loads):
        corridor = case.corridor(street, load)
        folder = folder_of(corridor, root)
        before, after = in_sumo(folder, "today", None, seeds), in_sumo(folder, name, case, seeds)
        each = np.array([1, corridor.cars_per_hour * (WINDOW_S[1] - WINDOW_S[0]) / 3600])
        ours = np.diff(in_dbl(case.offered(scenario_of(folder))), axis=0)[0, [-1, 0]] / each
        changes = (after - before)[:, [-1, 0]] / each
        margins = stats.t.ppf(0.975, seeds - 1) * stats.sem(changes)
        incidents += before[:, 1].sum() + after[:, 1].sum()
        row = [name, load, Number(corridor.cars_per_hour)]
        for our, their, margin in zip(ours, changes.mean(axis=0), margins, strict=True):
            row += [Number(our, "+.1f"), Number(their, "+.1f"), Number(margin, ".1f")]
            row.append(verdict(our, their, margin))
        rows.append(row)
    agreed = sum(row.count("yes") for row in rows)
    sides = [(f"{who}: dbl", "SUMO", "±", "Agree") for who in ("Bus", "Car")]
    return Table(
        f"{title}: the change in seconds a trip, by design",
        ("Design", "Traffic", "Cars/h", *sides[0], *sides[1]),
        rows,
        f"{agreed} of {2 * len(rows)} agree: within {SHARE:.0%} of SUMO's change "
        f"or {SECONDS:.0f} s, "
        f"and of its sign unless its 95% interval (±, {seeds} seeds) holds zero. The cars' change "
        "includes that of cross traffic, and is divided among the corridor's cars. "
        f"SUMO had {incidents:.0f} teleports and collisions.",
    )
