"""The most that other designs of the city engine could gain, and a start from a stored state."""

from dataclasses import replace

import numpy as np

import dbl
from dbl.engine.city.layout import NONE
from dbl.engine.city.simulation import CityModel, CitySimulation
from dbl.engine.simd import LANES
from tests.benchmarks.peers import cars_only
from tests.benchmarks.row_widths import widened
from tests.benchmarks.speed import cars_per_hour, evaluation_s

ROUNDS = 31
# As many float64 numbers as one vector holds.
LOCKSTEP_PLANS = 8


class WarmStart(CitySimulation):
    """Plans whose lanes open at `opening_s`, on today's traffic up to then."""

    def __init__(self, scenario, opening_s):
        super().__init__(CityModel(scenario))
        self.start(np.zeros(len(scenario.candidates), bool))
        self.advance_to(round(opening_s / scenario.settings.step_s))
        written = self.RESTORED | self.SCRATCH | self.SPARSE
        parts = self.traffic._asdict() | self.fleet._asdict() | self.trips._asdict()
        self._stored = [(parts[name], parts[name].copy()) for name in written]
        self._opening = self.step

    def outcome(self, plan):
        self.start(plan)
        links, turns, buses = self.traffic.approaches, self.traffic.turns, self.fleet.buses
        designs, priority = links["design"].copy(), links["priority"].copy()
        for own, stored in self._stored:
            own[...] = stored
        # The cars and buses in a lane that goes are put back at the head of their link.
        for slot in np.flatnonzero(designs != links["design"]):
            link, old = links[slot], self.traffic.designs[links["design"][slot]]
            own = turns[link["turn_from"] : link["turn_from"] + link["turns"]]
            own["running"] += own["queued"]
            own["queued"], link["joined"] = 0.0, link["left"]
            buses["tag"][np.isin(buses["lane"], range(old["lane_from"], old["lane_to"]))] = -1
        links["design"], links["priority"], self.step = designs, priority, self._opening
        return self.finish()


def _shares(scenario):
    """Of approaches, those that only pass cars on, and of the vectors in use, the empty ones."""
    simulation = CitySimulation(CityModel(scenario))
    simulation.run(np.zeros(len(scenario.candidates), bool))
    traffic = simulation.traffic
    links, turns = traffic.approaches, traffic.turns
    single = links[(links["turns"] == 1) & (links["plain"] == 1)]
    onward = turns["link"][single["turn_from"]]
    after = links[onward[onward != NONE]]
    used = (np.repeat(links["inflow"], links["turns"]) > 0) & (turns["link"] != NONE)
    vectors = traffic.mixes[: len(turns)][used].reshape(-1, LANES)
    passing = (after["feed_to"] - after["feed_from"] == 1).sum() / len(links)
    return passing, (vectors.max(axis=1) < 1e-9).mean()


def main(overrides):
    scenario = dbl.load_scenario(*overrides)
    rarer = replace(scenario.settings, route_s=2 * scenario.settings.route_s)
    evaluators = (
        dbl.Evaluator(scenario),
        dbl.Evaluator(cars_only(scenario, cars_per_hour(scenario))),
        dbl.Evaluator(replace(scenario, settings=rarer)),
        widened(scenario, 2),
        widened(scenario, LOCKSTEP_PLANS),
    )
    nones = [np.zeros((2, len(each.scenario.candidates)), bool) for each in evaluators]
    rounds = np.array([list(map(evaluation_s, evaluators, nones)) for _ in range(ROUNDS)])
    no_buses, half_routes, wide, lockstep = np.median(rounds[:, 1:] / rounds[:, :1], axis=0)
    rows, (passing, empty) = wide - 1, _shares(scenario)
    # In lockstep the plans share all work on scalars, but each has its own rows and buses.
    lockstep = (lockstep + (LOCKSTEP_PLANS - 1) * (1 - no_buses)) / LOCKSTEP_PLANS
    saved = {
        "merging lines, if buses cost nothing": 1 - no_buses,
        f"fusing the {passing:.0%} of links that only pass cars on": passing,
        "refreshing routes less often, if they cost nothing": 2 * (1 - half_routes),
        f"skipping the {empty:.0%} of vectors that are empty": rows * empty,
        "16-bit rows": rows / 2,
        f"{LOCKSTEP_PLANS} plans in lockstep": 1 - lockstep,
    }
    print(f"{scenario.name}: rows by destination take {rows:.0%} of an evaluation")
    for name, share in saved.items():
        print(f"  {name}: at most {1 / (1 - share):.2f} times as fast")
