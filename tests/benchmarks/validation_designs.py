"""What each design does to bus and car times on a test corridor, beside SUMO's micro model.

    python -m tests.benchmarks.validation_designs FOLDER

SUMO's results are kept in the folder. Signal priority needs the package `libsumo`.

The street has two signals, a stop and no turning traffic, at 50%, 90% and 115% of the narrower
layout's capacity. SUMO's buses lose 3 to 5 s a block more among light traffic than ours, which
shows under `kerb` and `gate`, and behind a long queue they reach a jump only once the cars move.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import stats

import dbl
from dbl.output.tables import Number, Table
from dbl.scenario import Candidate
from dbl.sumo.measures import hours_between
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.run import run_trial
from dbl.sumo.works import works_of
from tests.benchmarks.corridor import CYCLE_S, GREEN_S, WINDOW_S, Corridor, run_with_priority

SEEDS, DRAIN_S, END_M = 6, 1200, 85.0
SHARE, SECONDS = 0.2, 5.0
LOADS = {"light": 0.5, "near-full": 0.9, "overfull": 1.15}
# Cars an hour, by hand: a lane at 1,800 an hour of green, and the cars that a setback stores.
LANE = 1800 * GREEN_S / CYCLE_S
SET_BACK = LANE + END_M / 7.5 * 3600 / CYCLE_S


@dataclass(frozen=True)
class Case:
    """`capacity` is that of the narrower street, with or without the design."""

    design: str
    capacity: float
    edges: tuple[str, ...] = ("first", "second")
    jump_m: float | None = None

    def corridor(self, load):
        return Corridor(round(load * self.capacity), self.design == "remove", self.design == "gate")

    def offered(self, scenario):
        ids = [link.id for link in scenario.roads.links]
        links = tuple(map(ids.index, self.edges))
        setbacks_m = (END_M,) * len(links) * (self.design == "setback")
        only = Candidate("it", links, design=self.design, setbacks_m=setbacks_m, jump_m=self.jump_m)
        return replace(scenario, candidates=(only,))


CASES = {
    "take": Case("take", LANE),
    "setback": Case("setback", SET_BACK),
    "setback, one block": Case("setback", SET_BACK, ("first",)),
    "kerb": Case("kerb", 2 * LANE),
    "queue jump": Case("kerb", 2 * LANE, jump_m=END_M),
    "gate": Case("gate", LANE),
    "remove": Case("remove", LANE),
    "priority": Case("priority", 2 * LANE),
}


@cache
def prepared(corridor, root):
    kind = "-lane" * corridor.bus_lane + "-round" * corridor.way_round
    folder = Path(root).resolve() / f"{corridor.cars_per_hour}{kind}"
    if not (folder / "a.sumocfg").exists():
        corridor.write(folder)
    window = f"ltm.window_start_s={WINDOW_S[0]}", f"ltm.horizon_s={WINDOW_S[1]}"
    return folder, dbl.load_scenario("network=sumo", f"network.path='{folder}/a.sumocfg'", *window)


def in_sumo(folder, scenario, name, seeds):
    """For each seed: a bus's mean run, all cars' seconds in the window, and the incidents.

    A seed gives the same arrivals with and without a design.
    """
    path = folder / f"{name}.json"
    runs = json.loads(path.read_text()) if path.exists() else []
    design = "" if name == "today" else scenario.candidates[0].design
    built = works_of(scenario, np.array([bool(design)]))
    works = {scenario.roads.links[link].id: work for link, work in built.items()}
    model = Model(folder / "a.net.xml", (folder / "a.rou.xml",), (folder / "a.add.xml",))
    drivers = model.drivers().with_gates(works if design == "gate" else ())
    priority = partial(run_with_priority, limit_s=scenario.settings.priority_s)
    for seed in range(len(runs), seeds):
        trial = Trial(WINDOW_S, works, seed, DRAIN_S, drivers)
        with tempfile.TemporaryDirectory() as scratch:
            run = priority if design == "priority" else None
            record = run_trial(Path(scratch), model, trial, run=run)
        runs_s = [
            exits_s[-1] - start_s for start_s, _, exits_s in record.buses if start_s >= WINDOW_S[0]
        ]
        assert all(len(edges) == len(exits_s) > 0 for _, edges, exits_s in record.buses)
        car_s = 3600 * hours_between(*np.array(record.cars, dtype=float).T, WINDOW_S, 1.0)
        runs.append([np.mean(runs_s), car_s, record.teleports + record.collisions])
        path.write_text(json.dumps(runs))
    return np.array(runs[:seeds])


def in_dbl(scenario, built):
    trace = dbl.Evaluator(scenario).trace(np.array([built]))
    times_s = trace.lines[0].times_s
    bus_s = np.diff(times_s[times_s[:, 0] >= WINDOW_S[0]][:, [0, -1]]).mean()
    return np.array([bus_s, trace.outcome.car_hours * 3600 / scenario.settings.car_occupancy])


def verdict(ours, theirs, margin):
    """A change has no sign to match where SUMO's interval holds zero."""
    if ours * theirs <= 0 and abs(theirs) > margin:
        return "no: sign"
    return "yes" if abs(ours - theirs) <= max(SHARE * abs(theirs), SECONDS) else "no: size"


def _pairs(root, seeds):
    for name, case in CASES.items():
        for level, load in LOADS.items():
            corridor = case.corridor(load)
            folder, scenario = prepared(corridor, root)
            scenario = case.offered(scenario)
            runs = [in_sumo(folder, scenario, each, seeds) for each in ("today", name)]
            yield name, level, corridor.cars_per_hour, scenario, *runs


def design_table(root, seeds=SEEDS):
    rows, incidents = [], 0
    for name, level, per_hour, scenario, before, after in _pairs(root, seeds):
        each = np.array([1, per_hour * (WINDOW_S[1] - WINDOW_S[0]) / 3600])
        ours = (in_dbl(scenario, True) - in_dbl(scenario, False)) / each
        changes = (after - before)[:, :2] / each
        margins = stats.t.ppf(0.975, seeds - 1) * stats.sem(changes)
        incidents += before[:, 2].sum() + after[:, 2].sum()
        row = [name, level, Number(per_hour)]
        for our, their, margin in zip(ours, changes.mean(axis=0), margins, strict=True):
            row += [Number(our, "+.1f"), Number(their, "+.1f"), Number(margin, ".1f")]
            row.append(verdict(our, their, margin))
        rows.append(row)
    agreed = sum(row.count("yes") for row in rows)
    sides = [(f"{who}: dbl", "SUMO", "±", "Agree") for who in ("Bus", "Car")]
    return Table(
        "Change in seconds a trip, by design",
        ("Design", "Traffic", "Cars/h", *sides[0], *sides[1]),
        rows,
        f"{agreed} of {2 * len(rows)} agree: within {SHARE:.0%} of SUMO's change "
        f"or {SECONDS:.0f} s, "
        f"and of its sign unless its 95% interval (±, {seeds} seeds) holds zero. The cars' change "
        "includes that of cross traffic, and is divided among the corridor's cars. "
        f"SUMO had {incidents:.0f} teleports and collisions.",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    arguments = parser.parse_args()
    print(design_table(arguments.root, arguments.seeds).markdown())
