"""Fit running times, stop times and the delay of mixed traffic to observed and timetabled times.

A row is linear in all of them, so one simulation of the unfitted model is enough. The fit is
cross-validated, and is not used if it predicts the times that it has not seen worse than no fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from dbl.arrays import Floats
from dbl.calibration.factors import Factors, groups, minimise, robust_loss, sets
from dbl.calibration.flows import Delays
from dbl.calibration.observations import Row, slopes
from dbl.scenario import Call, Scenario

Values = dict[str, Floats]

# Standard deviations of the log of each factor.
_DWELL = {"all": 0.35, "stop": 0.5, "call": 0.3}
_GIVEN_DWELL = 0.3  # of those spreads, where the model states its dwell
_BOARDING = {"all": 0.4, "stop": 0.4}
_SEEN_BOARDING = 2.5  # times those spreads, where observed stands tell boarding from friction
_RUNNING = {"all": 0.1, "class": 0.1, "link": 0.25, "busway": 0.5}
_FRICTION = {"all": 1.0, "street": 0.5, "stretch": 0.8, "link": 0.5}
# The standard deviation of a timetable's slack, and the width of the bend that keeps it above zero.
_SLACK_S, _BEND_S = 45.0, 2.0
# The priors: a quarter of a minute a km of friction, and stops a little longer at the peak.
_FRICTION_S_M, _PEAK_DWELL = 0.015, 0.15
# The most by which stop times and running times may grow: on a timetable's word, and if observed.
_MOST_DWELL, _MOST_RUNNING = (2.0, 8.0), (1.3, 2.0)
_BUSWAY_M_S = 14.0
# A bus that stands for longer than this waits for its time, clear of the traffic.
_HOLDING_S = 60.0
# What stops and mixed traffic could explain of a time, as a share of its running time.
_OTHER_CAUSES = 0.6
_STEPS = 100


def dwells_s(scenario: Scenario, boarders: float) -> tuple[Floats, Floats]:
    """The time lost at each call of each line, with so many boarding at each, and with none."""
    settings = scenario.settings
    calls = [call for line in scenario.transit.lines for call in line.calls]
    quiet_s = np.array([settings.dwell_s if c.dwell_s is None else c.dwell_s for c in calls])
    boarding_s = settings.boarding_s * boarders * np.array([c.dwell_s is None for c in calls])
    return quiet_s + boarding_s, quiet_s


def observed_delays(
    scenario: Scenario, rows: Sequence[Row], read: Floats, delays_s: Floats
) -> Delays | None:
    """What the rows say of queues, given their values `read` at these delays of the links.

    A timetable has no say. The error of an observed time allows for its other causes.
    """
    errors_s = np.array([np.inf if row.planned else row.error for row in rows])
    chosen = np.flatnonzero(np.isfinite(errors_s + read) & ["delay" in r.effects for r in rows])
    if not len(chosen):
        return None
    links, own = scenario.roads.links, [rows[number] for number in chosen.tolist()]
    matrix = slopes(own, "delay", len(links))
    other_s = _OTHER_CAUSES * np.array([sum(links[k].free_flow_s for k in r.links) for r in own])
    seconds = np.array([row.observed for row in own]) - read[chosen] + matrix @ delays_s
    return Delays(matrix, seconds, np.hypot(errors_s[chosen], other_s))


class TimeFitter:
    """`read` holds the rows' values in a simulation of `scenario`, with `boarders` at each call."""

    def __init__(
        self, scenario: Scenario, rows: Sequence[Row], read: Floats, boarders: float
    ) -> None:
        self._scenario, self._rows, self._read = scenario, rows, read
        self._calls = [call for line in scenario.transit.lines for call in line.calls]
        self._observed = not all(row.planned for row in rows)
        links, (peak_s, quiet_s) = scenario.roads.links, dwells_s(scenario, boarders)
        self._simulated = {
            "running": np.array([link.free_flow_s for link in links]),
            "friction": np.array([link.friction_s for link in links]),
            "dwell": quiet_s,
            "boarding": peak_s - quiet_s,
            "slack": 0 * quiet_s,
        }
        self._families = {
            "running": (self._simulated["running"], self._running()),
            "friction": self._friction(),
            "dwell": (quiet_s, self._dwell()),
            "boarding": self._boarding(boarders),
        }
        # The time to spare that a timetable gives one line at either end. No lane recovers it.
        ends = [list(row.effects["slack"]) for row in rows if row.has_slack]
        self._slack = sets(ends, len(self._calls), _SLACK_S)
        self._has_slack = self._slack.sum(axis=1) > 0
        self._ends = np.cumsum([factors.size for _, factors in self._families.values()])
        self._slopes = {k: slopes(rows, k, len(now)) for k, now in self._simulated.items()}
        self._back = {name: matrix.T for name, matrix in self._slopes.items()}

    def _running(self) -> Factors:
        """Buses tell of whole classes of road, and of single links only where no car runs."""
        links = self._scenario.roads.links
        timed = {link for row in self._rows if row.kind == "car" for link in row.links}
        return Factors(
            groups([0] * len(links), _RUNNING["all"]),
            groups([link.road_class for link in links], _RUNNING["class"]),
            groups([k if k in timed else None for k in range(len(links))], _RUNNING["link"]),
            groups([None if k.lanes else k.road_class for k in links], _RUNNING["busway"]),
            groups([None if k.lanes else n for n, k in enumerate(links)], _RUNNING["busway"]),
            # A car's speed is near its limit. That on a busway is a guess, and may be far too low.
            least=np.array([min(1 if k.lanes else k.speed_m_s / _BUSWAY_M_S, 0.85) for k in links]),
            most=_MOST_RUNNING[self._observed],
        )

    def _dwell(self) -> Factors:
        calls = self._calls
        scale = np.array([1.0 if call.dwell_s is None else _GIVEN_DWELL for call in calls])
        return Factors(
            groups([0] * len(calls), _DWELL["all"] * scale),
            groups([call.stop for call in calls], _DWELL["stop"] * scale),
            groups(range(len(calls)), _DWELL["call"] * scale),
            most=_MOST_DWELL[self._observed],
        )

    def _boarding(self, boarders: float) -> tuple[Floats, Factors]:
        """The time that a call takes at the peak beyond its time in the quiet hours."""
        scenario, settings, calls = self._scenario, self._scenario.settings, self._calls
        counted = {(load.line, load.call): load.boardings for load in scenario.evidence.loads}
        riders = [
            boarders if (own := counted.get((number, place))) is None else own
            for number, line in enumerate(scenario.transit.lines)
            for place in range(len(line.calls))
        ]
        prior_s = np.maximum(settings.boarding_s * np.array(riders), _PEAK_DWELL * settings.dwell_s)
        scale = _SEEN_BOARDING if scenario.evidence.dwells else 1.0
        return prior_s * [call.dwell_s is None for call in calls], Factors(
            groups([0] * len(calls), _BOARDING["all"] * scale),
            groups([call.stop for call in calls], _BOARDING["stop"] * scale),
            most=_MOST_DWELL[self._observed] ** 1.5,
        )

    def _friction(self) -> tuple[Floats, Factors]:
        """There is none without evidence of delay, nor where buses have their own lane."""
        links = self._scenario.roads.links
        stretches = [sorted(set(row.links)) for row in self._rows if row.shows_delay]
        seen = {link for stretch in stretches for link in stretch}
        used = {link for line in self._scenario.transit.lines for link in line.links}
        mixed = [bool(seen) and k in used and not link.bus_lane for k, link in enumerate(links)]
        streets = [link.name if link.name and mixed[k] else None for k, link in enumerate(links)]
        return _FRICTION_S_M * np.array([link.length_m for link in links]) * mixed, Factors(
            groups([0] * len(links), _FRICTION["all"]),
            groups(streets, _FRICTION["street"]),
            sets(stretches, len(links), _FRICTION["stretch"]),
            groups([k if k in seen else None for k in range(len(links))], _FRICTION["link"]),
            least=0.001,
            most=30.0,
        )

    def _values(self, normals: Floats) -> tuple[Values, Callable[[Values], Floats]]:
        """The seconds of each kind, and a function from slopes on them to slopes on the normals."""
        *parts, of_slack = np.split(normals, self._ends)
        values, backs = {}, {}
        for (name, (prior_s, factors)), part in zip(self._families.items(), parts, strict=True):
            logs, backs[name] = factors.logs(part)
            values[name] = prior_s * np.exp(logs)
        bent = self._slack @ of_slack / _BEND_S - 1
        values["slack"] = self._has_slack * _BEND_S * np.logaddexp(0, bent)

        def back(on: Values) -> Floats:
            found = [backs[name](on[name] * values[name]) for name in backs]
            return np.concatenate([*found, (on["slack"] * expit(bent)) @ self._slack])

        return values, back

    def predicted(self, values: Values) -> Floats:
        changes = (self._slopes[k] @ (values[k] - now) for k, now in self._simulated.items())
        return self._read + sum(changes)

    def fit(self, used: NDArray[np.bool_]) -> Values:
        """The likeliest seconds, given the rows that are `used` and that some bus finished."""
        observed = np.array([row.observed for row in self._rows])
        weights = (used & np.isfinite(self._read)) / np.array([row.error for row in self._rows])

        def cost(normals: Floats) -> tuple[float, Floats]:
            values, back = self._values(normals)
            loss, on_rows = robust_loss(np.nan_to_num(self.predicted(values) - observed), weights)
            on_values = {name: matrix @ on_rows for name, matrix in self._back.items()}
            return loss + float(normals @ normals) / 2, back(on_values) + normals

        start = np.zeros(self._ends[-1] + self._slack.shape[1])
        return self._values(minimise(cost, start, _STEPS))[0]

    def scenario_at(self, values: Values) -> Scenario:
        scenario = self._scenario
        times_s = zip(values["running"].tolist(), values["friction"].round(2).tolist(), strict=True)
        links = tuple(
            replace(link, speed_m_s=link.length_m / s if s else link.speed_m_s, friction_s=lost_s)
            for link, (s, lost_s) in zip(scenario.roads.links, times_s, strict=True)
        )
        stands_s = iter((values["dwell"] + values["boarding"] + values["slack"]).round(2).tolist())

        def timed(call: Call) -> Call:
            dwell_s = next(stands_s)
            holds = call.dwell_s is None and call.back_m is not None and dwell_s > _HOLDING_S
            return replace(call, dwell_s=dwell_s, bay=call.bay or holds)

        lines = tuple(replace(k, calls=tuple(map(timed, k.calls))) for k in scenario.transit.lines)
        roads = replace(scenario.roads, links=links)
        return replace(scenario, roads=roads, transit=replace(scenario.transit, lines=lines))
