"""The referee's cases, as a user would give them to dbl."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import dbl
from dbl.scenario import Scenario
from tests.benchmarks import places
from tests.benchmarks.referee.towns import LAYOUTS, TRAFFIC_S, Town

# Towns come in runs of eight. The first run is for development, the second is held out, and so on.
RUN = len(LAYOUTS)
GROUPS = ("development", "held-out", "cities")


@dataclass(frozen=True)
class Effort:
    """The pool has so many single `lanes`, each on `pool_seeds`. Plans get `seeds` new ones."""

    lanes: int = 8
    pool_seeds: int = 3
    greedy_steps: int = 4
    seeds: int = 4
    days: int = 4


@dataclass(frozen=True)
class Case:
    """`keys` gives the overrides, and may first write the files that they name."""

    name: str
    group: str
    keys: Callable[[], tuple[str, ...]]
    effort: Effort = Effort()
    ways_round: bool = True
    offer: Callable[[Scenario], Scenario] = lambda scenario: scenario

    def scenario(self, *overrides):
        return self.offer(dbl.load_scenario(*self.keys(), *overrides))


def all_cases(folder, data, towns):
    return [*(_town(Path(folder), number) for number in range(towns)), *_cities(Path(data))]


def _model(path, traffic_s, *more):
    period = "ltm.window_start_s=0", f"ltm.horizon_s={traffic_s}"
    return "network=sumo", f"network.path='{path.resolve()}'", *period, *more


def _town(folder, number):
    town, name = Town.numbered(number), f"town{number}"
    # Each block is a candidate of its own.
    more = f"network.through_load={town.riders}", "network.candidates.max_m=460"
    return Case(
        name,
        GROUPS[number // RUN % 2],
        lambda: _model(town.write(folder / "towns"), TRAFFIC_S, *more),
        ways_round=town.form != "arterial",
    )


def _cities(data):
    bologna = _model(data / "sumo_bologna/run.sumocfg", 3600)
    turku = data.resolve() / "sumo_turku"
    files = (
        f"network.route_files='{turku / 'route99.rou.xml'}'",
        f"network.additional_files='{turku / 'BusStop_1.add.xml'}'",
    )
    costly = Effort(lanes=14, pool_seeds=1, greedy_steps=3, seeds=3, days=3)
    return [
        Case("bologna", "cities", lambda: bologna, costly),
        Case("bologna-80", "cities", lambda: (*bologna, "network.through_load=80"), costly),
        Case("bologna-kerb", "cities", lambda: bologna, replace(costly, lanes=4), offer=_kerbs),
        Case(
            "turku",
            "cities",
            lambda: _model(turku / "route99_1.net.xml", 1800, *files),
            replace(costly, lanes=6),
            ways_round=False,
        ),
        Case("example", "cities", _example, replace(costly, lanes=4, pool_seeds=2, seeds=4)),
        Case(
            "porto-alegre",
            "cities",
            lambda: places.overrides(data.resolve() / "porto_alegre"),
            replace(costly, lanes=6),
        ),
    ]


def _example():
    files = {
        "network.path": "town.osm",
        "network.gtfs": "gtfs",
        "network.ridership": "ridership.csv",
        "network.observed": "arrivals.csv",
        "network.candidates.table": "edits.csv",
        "demand.path": "population.csv",
    }
    town = places.ROOT / "docs/examples/town"
    paths = (f"{key}='{town / name}'" for key, name in files.items())
    return "network=osm", "network.date=2025-05-13", *paths


def _kerbs(scenario):
    """Every stretch could also have a new lane at the kerb. These come first in the pool."""
    takes = (each for each in scenario.candidates if each.design == "take")
    kerbs = tuple(replace(each, id=f"{each.id}:kerb", design="kerb") for each in takes)
    return replace(scenario, candidates=kerbs + scenario.candidates)
