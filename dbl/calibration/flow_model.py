"""A quick model of the flows near one simulation, for changed trips and changed costs of links."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dbl.arrays import Floats
from dbl.calibration.factors import sets
from dbl.calibration.survey import link_delays_s
from dbl.engine import Trace
from dbl.scenario import Scenario

# A path with a smaller share of its group's cars is left out.
_LEAST_SHARE = 0.002
# A link's aversion has this standard deviation for each root of its length in metres.
_AVERSION_S = 0.7
# A phase with no more green than this has none to give up.
_SHORT_GREEN_S = 10.0


class Flows(NamedTuple):
    """Cars an hour on each link and at each count.

    `back` turns slopes on those two into slopes on the trips' log factors and on the links' costs.
    """

    links: Floats
    counts: Floats
    back: Callable[[Floats, Floats], tuple[Floats, Floats]]


def aversion_spreads_s(scenario: Scenario) -> Floats:
    """By link. Drivers on given routes take no notice of one, and the paper's model has none."""
    chosen = scenario.settings.junctions and not scenario.demand.routes
    return chosen * _AVERSION_S * np.sqrt([link.length_m for link in scenario.roads.links])


class FlowModel:
    """Each pair's cars go with its trips, and share its paths by a logit that pivots on the trace.

    Trips go by the cells of the flattened trip table. `today` holds the simulated flows, and
    `passing` the share of each count's cars that got through in the studied period.
    """

    def __init__(self, scenario: Scenario, trace: Trace) -> None:
        paths, links = trace.path_flows, len(scenario.roads.links)
        assert paths
        self._theta, self._cells = scenario.settings.theta, scenario.demand.trips_per_s.size
        # Where the demand starts at full strength, queues grow before the studied period too.
        early_s = scenario.settings.window_start_s * min(scenario.demand.profile[0][1], 1.0)
        self.period_s = 3600 * scenario.settings.window_hours + 2 * early_s
        totals = np.bincount(paths.groups, paths.cars_per_hour)
        kept = paths.cars_per_hour > _LEAST_SHARE * totals[paths.groups]
        self._groups, self._pairs = paths.groups[kept], paths.pairs[kept]
        self._totals, self._cars = totals[self._groups], paths.cars_per_hour[kept]
        self._moves = paths.incidence()[:, kept]
        self._by_path = self._moves.T
        on = np.array([-1 if link is None else link for link, _ in paths.moves])
        cells = (np.ones((on >= 0).sum()), (on[on >= 0], np.flatnonzero(on >= 0)))
        self._links = sparse.csr_array(cells, shape=(links, len(on)))
        self._counts, self._counted_buses = self._counted(scenario, paths.moves)
        self._from_links, self._from_counts = self._links.T, self._counts.T
        self.capacities = np.maximum(trace.capacities, 1.0)
        self._signals = trace.signals
        self.delays_s = link_delays_s(trace, scenario)
        self.today = self.flows(np.zeros(self._cells), np.zeros(links))
        # Behind a bottleneck fewer cars pass a count than want to.
        left = trace.window_left / scenario.settings.window_hours
        passing = np.minimum((left + 1) / (self._links @ paths.move_flows + 1), 1)
        wanted = self._counts @ paths.move_flows
        passed = self._counts @ (paths.move_flows * passing[on])
        self.passing = (passed + 1) / (wanted + 1)

    @staticmethod
    def _counted(
        scenario: Scenario, moves: tuple[tuple[int | None, int | None], ...]
    ) -> tuple[sparse.csr_array, Floats]:
        """Counts x moves, and the buses that each count includes."""
        counts = scenario.evidence.counts
        leaving: dict[int | None, list[tuple[int, int | None]]] = {}
        for number, (link, onward) in enumerate(moves if counts else ()):
            leaving.setdefault(link, []).append((number, onward))
        members = [
            [n for k in c.links for n, to in leaving.get(k, ()) if not c.onto or to in c.onto]
            for c in counts
        ]
        matrix = sets(members, len(moves), 1.0)
        matrix.resize(len(moves), len(counts))
        running: dict[int, list[tuple[int | None, float]]] = {}
        for line in scenario.transit.lines if counts else ():
            for link, onward in pairwise((*line.links, None)):
                running.setdefault(link or 0, []).append((onward, 3600 / line.headway_s))
        buses = [
            sum(n for k in c.links for to, n in running.get(k, ()) if not c.onto or to in c.onto)
            for c in counts
        ]
        return sparse.csr_array(matrix.T), np.array(buses, float)

    def flows(self, log_factors: Floats, extra_s: Floats) -> Flows:
        """With each cell's trips scaled, and each link's cost higher by `extra_s`."""
        utility = -self._theta * (self._by_path @ (self._from_links @ extra_s))
        weights = self._cars * np.exp(np.clip(utility, -30, 30))
        shares = weights / np.bincount(self._groups, weights)[self._groups]
        cars = shares * self._totals * np.exp(log_factors)[self._pairs]
        moves = self._moves @ cars

        def back(on_links: Floats, on_counts: Floats) -> tuple[Floats, Floats]:
            on_moves = self._from_links @ on_links + self._from_counts @ on_counts
            on_logs = (self._by_path @ on_moves) * cars
            on_utility = on_logs - shares * np.bincount(self._groups, on_logs)[self._groups]
            on_costs = -self._theta * (self._links @ (self._moves @ on_utility))
            return np.bincount(self._pairs, on_logs, self._cells).astype(float), on_costs

        return Flows(self._links @ moves, self._counts @ moves, back)

    def sharing(self) -> sparse.csr_array:
        """Links x links: turns flows into what each link would have to pass at its present green.

        Where a signal's splits follow the flows, an approach gains green as its flow grows, and
        loses it as the fullest approach of another phase grows. Any other link has its own flow.
        """
        matrix = sparse.lil_array(sparse.eye_array(len(self.capacities)))
        loads = self.today.links / self.capacities
        for signal in (each for each in self._signals if each.assumed):
            phases: dict[tuple[float, float], list[int]] = {}
            for green in signal.greens:
                phases.setdefault((green.start_s, green.duration_s), []).append(green.link)
            fullest = {phase: max(own, key=loads.__getitem__) for phase, own in phases.items()}
            for phase, links in phases.items():
                rivals = [k for k in phases if k != phase and k[1] > _SHORT_GREEN_S]
                total_s = phase[1] + sum(green_s for _, green_s in rivals)
                for link in links:
                    matrix[link, link] = phase[1] / total_s
                    for rival in rivals:
                        ratio = self.capacities[link] / self.capacities[fullest[rival]]
                        matrix[link, fullest[rival]] += rival[1] / total_s * ratio
        return matrix.tocsr()

    def vehicles(self, cars: Floats) -> Floats:
        """What each count would record, if so many cars wanted to pass it."""
        return cars * self.passing + self._counted_buses

    def by_pair(self, counted: bool = False) -> sparse.csr_array:
        """The cars an hour that each cell of the trip table puts on each link, or on each count."""
        cells = (self._cars, (np.arange(len(self._cars)), self._pairs))
        of_pairs = sparse.csr_array(cells, shape=(len(self._cars), self._cells))
        places = self._counts if counted else self._links
        return sparse.csr_array(places @ (self._moves @ of_pairs))

    def queue_s(self, flows: Floats) -> tuple[Floats, Floats]:
        """Akcelik's mean delay on each link, which holds past capacity too, and its slope."""
        load, spread = flows / self.capacities, 4 * 3600 / (self.period_s * self.capacities)
        root, quarter_s = np.sqrt((load - 1) ** 2 + spread * load), self.period_s / 4
        slope = quarter_s * (1 + (load - 1 + spread / 2) / root) / self.capacities
        return quarter_s * (load - 1 + root), slope
