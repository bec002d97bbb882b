"""What the fit may change, and how far: each input is its prior times log-normal factors.

A factor is shared by a group, such as all the trips from one zone or all the calls at one stop.
Evidence of one member thus moves the others, which is what lets a fit hold where nothing was seen.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dbl.arrays import Floats
from dbl.calibration.assignment import MAX_SIZE
from dbl.calibration.observations import Row, counted_turns
from dbl.scenario import Call, Movement, Scenario

Values = dict[str, Floats]
# The families that move cars, which only a simulation can vouch for.
TRAFFIC = ("trips", "running", "favour", "constants")

# Standard deviations of the log of each factor. Trips: if synthetic, and from a trip table.
_LEVEL, _GIVEN_LEVEL = 0.4, 0.1
_PATTERN = {"kind": (0.8, 0.05), "zone": (0.6, 0.1), "pair": (0.8, 0.2)}
# The share of those spreads that bus times alone may use. A bus is slow for many reasons, and the
# model's errors on neighbouring stretches are alike, so they would otherwise claim too much.
_BY_BUS_TIMES = {"observed": 0.5, "timetable": 0.25}
_DWELL = {"all": 0.35, "stop": 0.5, "call": 0.3}
_GIVEN_DWELL = 0.3  # of those spreads, where the model states its dwell
_BOARDING = {"all": 0.4, "stop": 0.4}
_SEEN_BOARDING = 2.5  # times those spreads, where observed stands tell boarding from friction
_RUNNING = {"all": 0.1, "class": 0.1, "link": 0.25, "busway": 0.5}
_FRICTION = {"all": 1.0, "street": 0.5, "stretch": 0.8, "link": 0.5}
_FAVOUR = 0.25
# Standard deviations in seconds, and the width of the bend that keeps these above zero.
_CONSTANT_S, _SLACK_S, _BEND_S = 15.0, 45.0, 2.0
# The priors: a quarter of a minute a km of friction, and stops a little longer at the peak.
_FRICTION_S_M, _PEAK_DWELL = 0.015, 0.15
_QUIET_TRIPS, _BUSWAY_M_S = 0.1, 14.0
# A bus that stands for longer than this waits for its time, clear of the traffic.
_HOLDING_S = 60.0


class Freedom(NamedTuple):
    """What the user said of the demand: its `total`, or that counts are to set its `level`."""

    total: bool = False
    level: bool = False

    @classmethod
    def of(cls, options: object, scenario: Scenario) -> "Freedom":
        """`options` are those of the `demand` group."""
        total, counts = (getattr(options, key, None) for key in ("trips_per_hour", "counts"))
        return cls(total is not None, counts is not None or scenario.demand.synthetic)


@dataclass(frozen=True)
class Family:
    """`prior` x exp(`basis` @ normals), eased into `least` to `most` times the prior.

    With `weights`, the weighted sum stays as it is. An `added` family is `basis` @ normals
    itself, bent to stay above zero, where its prior is 1.
    """

    prior: Floats
    basis: sparse.csr_array
    least: float | Floats = 0.05
    most: float = 20.0
    weights: Floats | None = None
    added: bool = False

    def values(self, normals: Floats) -> Floats:
        if self.added:
            return self.prior * _BEND_S * np.logaddexp(0, self.basis @ normals / _BEND_S - 1)
        limit, eased = self._eased(normals)
        values = self.prior * np.exp(limit * eased)
        if self.weights is None:
            return values
        return values * (self.weights @ self.prior) / (self.weights @ values)

    def pull_back(self, normals: Floats, values: Floats, slopes: Floats) -> Floats:
        """Slopes on the values, as slopes on the normals."""
        if self.added:
            return self._transposed @ (slopes * -np.expm1(-values / _BEND_S))
        if self.weights is not None:
            slopes = slopes - self.weights * (slopes @ values) / (self.weights @ values)
        return self._transposed @ (slopes * values * (1 - self._eased(normals)[1] ** 2))

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.basis.T

    def _eased(self, normals: Floats) -> tuple[Floats, Floats]:
        logs = self.basis @ normals
        limit = np.where(logs > 0, math.log(self.most), -np.log(self.least))
        return limit, np.tanh(logs / limit)


def _groups(labels: Sequence[Hashable | None], spread: float | Floats) -> sparse.csr_array:
    """A column for each label but None."""
    members = defaultdict(list)
    for index, label in enumerate(labels):
        if label is not None:
            members[label].append(index)
    return _sets(members.values(), len(labels), spread)


def _sets(sets: Iterable[Sequence[int]], size: int, spread: float | Floats) -> sparse.csr_array:
    cells = [(row, column) for column, rows in enumerate(sets) for row in rows]
    rows, columns = np.array(cells, np.int64).reshape(-1, 2).T
    data, shape = np.broadcast_to(spread, size)[rows], (size, columns.max(initial=-1) + 1)
    return sparse.csr_array((data, (rows, columns)), shape=shape)


def _basis(*blocks: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.hstack(blocks))


def _say_on_traffic(scenario: Scenario, rows: Sequence[Row]) -> float:
    """From 0 to 1. A timetable that is the same all day has none."""
    evidence = scenario.evidence
    if any(row.kind in ("count", "car") for row in rows):
        return 1.0
    observed = evidence.bus_speeds or any(t.source == "observed" for t in evidence.bus_times)
    return _BY_BUS_TIMES["observed" if observed else "timetable"] * any(r.shows_delay for r in rows)


def _steered_turns(scenario: Scenario) -> list[tuple[int, int]]:
    """The turns of each approach whose choice a count sees: there, or further down a plain road."""
    turns, counts = scenario.roads.turns, scenario.evidence.counts
    feeding = defaultdict(list)
    for link, onward in enumerate(turns):
        for each in onward:
            feeding[each].append(link)
    approaches = {link for link, _ in counted_turns(scenario)}
    seen = [link for count in counts if not count.onto for link in count.links]
    for link in seen:
        approaches.update(feeding[link])
        seen += [k for k in feeding[link] if len(turns[k]) == 1 and k not in seen]
    return [(a, b) for a in sorted(approaches) for b in turns[a] if len(turns[a]) > 1]


class Parameters:
    """One vector of standard normals for all families. Zero is the prior.

    `pairs` are the cells of the trip table that `trips` scales, or None if it has one factor.
    `boarders` is how many get on at a mean call.
    """

    def __init__(
        self, scenario: Scenario, rows: Sequence[Row], freedom: Freedom, boarders: float
    ) -> None:
        self.scenario, self._rows, demand = scenario, rows, scenario.demand
        small = len(scenario.roads.links) * len(demand.zones) ** 2 <= MAX_SIZE
        self.pairs = np.flatnonzero(demand.trips_per_s) if small else None
        self._calls = [call for line in scenario.transit.lines for call in line.calls]
        # Drivers on given routes take no notice of a constant.
        self.turns = _steered_turns(scenario) if small and not demand.routes else []
        self._traffic = _say_on_traffic(scenario, rows)
        each_turn = _groups(self.turns, _CONSTANT_S)
        self.families = {
            "trips": self._trips(freedom),
            "running": self._running(),
            "favour": self._favour(),
            "constants": Family(np.ones(len(self.turns)), each_turn, added=True),
            "dwell": self._dwell(),
            "boarding": self._boarding(boarders),
            "slack": self._slack(),
            "friction": self._friction(),
        }
        ends = np.cumsum([0, *(family.basis.shape[1] for family in self.families.values())])
        self.places = {name: slice(*ends[n : n + 2]) for n, name in enumerate(self.families)}
        self.size = int(ends[-1])

    def values(self, normals: Floats) -> Values:
        return {
            name: each.values(normals[self.places[name]]) for name, each in self.families.items()
        }

    def _trips(self, freedom: Freedom) -> Family:
        demand = self.scenario.demand
        level = _LEVEL if demand.level_assumed or freedom.level else _GIVEN_LEVEL
        level *= self._traffic * (not freedom.total)
        if self.pairs is None:
            return Family(np.ones(1), _groups([0], level))
        origins, ends = np.divmod(self.pairs, len(demand.zones))
        outside = np.array([zone.gateway for zone in demand.zones])
        spread = {k: both[not demand.synthetic] * self._traffic for k, both in _PATTERN.items()}
        basis = _basis(
            _groups([0] * len(origins), level),
            _groups((2 * outside[origins] + outside[ends]).tolist(), spread["kind"]),
            _groups(origins.tolist(), spread["zone"]),
            _groups(ends.tolist(), spread["zone"]),
            _groups(range(len(origins)), spread["pair"]),
        )
        weights = demand.trips_per_s.ravel()[self.pairs] if freedom.total else None
        return Family(np.ones(len(origins)), basis, 0.01, 100.0, weights)

    def _running(self) -> Family:
        """Buses tell of whole classes of road, and of single links only where no car runs."""
        links = self.scenario.roads.links
        timed = {link for row in self._rows if row.kind == "car" for link in row.links}
        basis = _basis(
            _groups([0] * len(links), _RUNNING["all"]),
            _groups([link.road_class for link in links], _RUNNING["class"]),
            _groups([k if k in timed else None for k in range(len(links))], _RUNNING["link"]),
            _groups([None if k.lanes else k.road_class for k in links], _RUNNING["busway"]),
            _groups([None if k.lanes else n for n, k in enumerate(links)], _RUNNING["busway"]),
        )
        # A car's speed is near its limit. That on a busway is a guess, and may be far too low.
        least = np.array([0.85 if k.lanes else min(k.speed_m_s / _BUSWAY_M_S, 0.85) for k in links])
        return Family(np.array([link.free_flow_s for link in links]), basis, least, 2.0)

    def _favour(self) -> Family:
        signals = self.scenario.roads.signals
        free = [n if s.assumed and self._traffic else None for n, s in enumerate(signals)]
        return Family(np.array([s.favour for s in signals]), _groups(free, _FAVOUR), 0.5, 2.0)

    def _dwell(self) -> Family:
        calls, usual_s = self._calls, self.scenario.settings.dwell_s
        scale = np.array([1.0 if call.dwell_s is None else _GIVEN_DWELL for call in calls])
        basis = _basis(
            _groups([0] * len(calls), _DWELL["all"] * scale),
            _groups([call.stop for call in calls], _DWELL["stop"] * scale),
            _groups(range(len(calls)), _DWELL["call"] * scale),
        )
        prior = np.array([usual_s if call.dwell_s is None else call.dwell_s for call in calls])
        return Family(prior, basis, 0.05, 8.0)

    def _boarding(self, boarders: float) -> Family:
        """The time that a call takes at the peak beyond its time in the quiet hours."""
        settings, calls = self.scenario.settings, self._calls
        counted = {(k.line, k.call): k.boardings for k in self.scenario.evidence.loads}
        riders = [
            boarders if (own := counted.get((number, place))) is None else own
            for number, line in enumerate(self.scenario.transit.lines)
            for place in range(len(line.calls))
        ]
        prior = np.maximum(settings.boarding_s * np.array(riders), _PEAK_DWELL * settings.dwell_s)
        scale = _SEEN_BOARDING if self.scenario.evidence.dwells else 1.0
        basis = _basis(
            _groups([0] * len(calls), _BOARDING["all"] * scale),
            _groups([call.stop for call in calls], _BOARDING["stop"] * scale),
        )
        return Family(prior * [call.dwell_s is None for call in calls], basis)

    def _slack(self) -> Family:
        """The time to spare that a timetable gives one line at either end. No lane recovers it."""
        stretches = [list(row.effects["slack"]) for row in self._rows if row.has_slack]
        basis = _sets(stretches, len(self._calls), _SLACK_S)
        return Family(basis.sum(axis=1) > 0, basis, added=True)

    def _friction(self) -> Family:
        """There is none without evidence of delay, nor where buses have their own lane."""
        links = self.scenario.roads.links
        stretches = [sorted(set(row.links)) for row in self._rows if row.shows_delay]
        seen = {link for stretch in stretches for link in stretch}
        used = {link for line in self.scenario.transit.lines for link in line.links}
        mixed = [bool(seen) and k in used and not link.bus_lane for k, link in enumerate(links)]
        streets = [link.name if link.name and mixed[k] else None for k, link in enumerate(links)]
        basis = _basis(
            _groups([0] * len(links), _FRICTION["all"]),
            _groups(streets, _FRICTION["street"]),
            _sets(stretches, len(links), _FRICTION["stretch"]),
            _groups([k if k in seen else None for k in range(len(links))], _FRICTION["link"]),
        )
        prior = _FRICTION_S_M * np.array([link.length_m for link in links]) * mixed
        return Family(prior, basis, 0.001, 30.0)

    def scenario_at(self, values: Values, quiet: bool = False) -> Scenario:
        """The `quiet` hours have few trips, no friction and short stops."""
        scenario, roads = self.scenario, self.scenario.roads
        factors = np.ones(scenario.demand.trips_per_s.shape)
        factors.ravel()[slice(None) if self.pairs is None else self.pairs] = values["trips"]
        trips = scenario.demand.trips_per_s * factors * (_QUIET_TRIPS if quiet else 1.0)
        frictions_s = (values["friction"] * (not quiet)).round(2).tolist()
        links = tuple(
            replace(link, speed_m_s=link.length_m / s if s else link.speed_m_s, friction_s=lost_s)
            for link, s, lost_s in zip(
                roads.links, values["running"].tolist(), frictions_s, strict=True
            )
        )
        favours = zip(roads.signals, values["favour"].tolist(), strict=True)
        signals = tuple(replace(signal, favour=favour) for signal, favour in favours)
        roads = replace(roads, links=links, signals=signals, movements=self._movements(values))
        dwells_s = iter(self.dwells_s(values)[quiet].tolist())

        def timed(call: Call) -> Call:
            dwell_s = next(dwells_s)
            holds = call.dwell_s is None and call.back_m is not None and dwell_s > _HOLDING_S
            return replace(call, dwell_s=dwell_s, bay=call.bay or holds)

        lines = tuple(replace(k, calls=tuple(map(timed, k.calls))) for k in scenario.transit.lines)
        return replace(
            scenario,
            roads=roads,
            transit=replace(scenario.transit, lines=lines),
            demand=replace(scenario.demand, trips_per_s=trips),
        )

    @staticmethod
    def dwells_s(values: Values) -> tuple[Floats, Floats]:
        return (values["dwell"] + values["boarding"] + values["slack"]).round(2), values[
            "dwell"
        ].round(2)

    def _movements(self, values: Values) -> tuple[Movement, ...]:
        movements = {(m.link, m.onward): m for m in self.scenario.roads.movements}
        for turn, seconds in zip(self.turns, values["constants"].round(2).tolist(), strict=True):
            own = movements.get(turn, Movement(*turn))
            movements[turn] = replace(own, penalty_s=own.penalty_s + seconds)
        return tuple(movements.values())
