"""One step of the fit: the best parameters by a cheap model of the simulation near its last run.

Flows follow the turns that drivers took, and each link's delay follows its slope in a run with more
trips. The loss is pseudo-Huber, so that a wild time pulls no harder than a moderate one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from dbl.arrays import Floats
from dbl.calibration.assignment import assign
from dbl.calibration.observations import Row, State, counted_turns
from dbl.calibration.parameters import TRAFFIC, Parameters, Values
from dbl.calibration.survey import Survey

# The rise in demand from which each link's delay gets its slope, and that the roads must bear.
BUSIER = 0.1
# Past this many errors, a row pulls no harder.
_ROBUST = 1.5
# A delay this far past its limit costs as much as an observation that is one error out.
_JAM_ERROR_S = 20.0
# The delay that a flow of twice the capacity would add, on average over the window.
_OVERFLOW_S = 1800.0
_STEEPEST_S, _FEW_CARS, _LOST_S = 900.0, 50.0, 600.0
_BUS_FAMILIES = ("running", "friction", "dwell", "boarding", "slack")


@dataclass(frozen=True)
class Trial:
    """Parameters with their simulation. `busier` has more trips, and `read` each row's value."""

    normals: Floats
    values: Values
    state: State
    busier: Survey
    read: Floats


class Objective:
    """Minus the log of the posterior: a robust loss on the rows `used`, the prior, and jams."""

    def __init__(self, rows: Sequence[Row], used: NDArray[np.bool_], limits_s: Floats) -> None:
        self.rows, self._limits_s = rows, limits_s
        self._observed = np.array([row.observed for row in rows])
        self._counts = np.array([row.kind == "count" for row in rows])
        self._roots = np.sqrt(np.abs(self._observed) + _FEW_CARS)
        self._weights = used / np.array([row.error for row in rows])

    def __call__(self, trial: Trial) -> float:
        peak = trial.state.peak
        jams = self.jams(peak.delays_s, peak.flows)[0]
        return self.misfit(trial.read)[0] + jams + float(trial.normals @ trial.normals) / 2

    def misfit(self, values: Floats) -> tuple[float, Floats]:
        """The loss and its slopes. A stretch that no bus finished counts as far out.

        Counts are compared by their roots, as GEH does, so a flow that has dwindled still pulls.
        """
        roots = np.sqrt(np.maximum(np.nan_to_num(values), 0) + _FEW_CARS)
        errors = np.where(
            self._counts, 2 * self._roots * (roots - self._roots), values - self._observed
        )
        loss, slopes = _pseudo_huber(np.nan_to_num(errors, nan=_LOST_S), self._weights)
        return loss, slopes * np.where(self._counts, self._roots / roots, 1.0)

    def jams(self, delays_s: Floats, flows: Floats) -> tuple[float, Floats]:
        weights = np.minimum(flows / _FEW_CARS, 1) / _JAM_ERROR_S
        return _pseudo_huber(np.maximum(delays_s - self._limits_s, 0), weights)


def _pseudo_huber(errors: Floats, weights: Floats) -> tuple[float, Floats]:
    roots = np.sqrt(1 + (errors * weights / _ROBUST) ** 2)
    return float(_ROBUST**2 * (roots - 1).sum()), errors * weights**2 / roots


class Local:
    """The rows near a trial. Flows follow its routes, and delays its slopes up to capacity."""

    def __init__(self, parameters: Parameters, objective: Objective, trial: Trial) -> None:
        self._parameters, self._objective, self._trial = parameters, objective, trial
        peak = trial.state.peak
        self._approaches = len(peak.flows)
        self._by_trips, self._by_constant = self._assignment()
        sizes = {name: len(values) for name, values in trial.values.items()}
        sizes |= {"flows": self._by_trips.shape[0], "delay": self._approaches}
        self._effects = {
            name: _matrix(objective.rows, name, sizes[name])
            for name in ("flows", "delay", *_BUS_FAMILIES)
        }
        rise_s = np.clip((trial.busier.delays_s - peak.delays_s) / BUSIER, 0, _STEEPEST_S)
        self._slopes_s = rise_s / np.maximum(peak.flows, _FEW_CARS)
        links = peak.scenario.roads.links
        saturation = np.full(self._approaches, 1e9)
        saturation[: len(links)] = [3600 * max(k.lanes, 1) * k.lane_capacity_veh_s for k in links]
        # A retimed signal finds more green for a flow that grows.
        green = np.where(peak.phase >= 0, 1.25, 1.0) * peak.green_s / peak.cycle_s
        self._capacity = np.maximum(saturation * green, peak.flows)
        self._by_favour = _favour_slopes(peak, rise_s)
        # Transposing at each step would take longer than the products do.
        forward = self._effects | {"trips": self._by_trips, "favour": self._by_favour}
        self._back = {name: matrix.T for name, matrix in forward.items()}

    def _assignment(self) -> tuple[sparse.csr_array, Floats]:
        parameters, peak = self._parameters, self._trial.state.peak
        index = peak.turns
        turns = [index[turn] for turn in counted_turns(peak.scenario)]
        if parameters.pairs is None:
            flows = np.append(peak.flows, peak.turn_flows[turns])[:, None]
            by_trips, by_constant = sparse.csc_array(flows), flows[:, :0]
        else:
            by_pair, by_constant = assign(peak, turns, [index[turn] for turn in parameters.turns])
            by_trips = by_pair[:, parameters.pairs]
        return sparse.csr_array(by_trips / self._trial.values["trips"]), by_constant

    def cost(self, normals: Floats, damping: Floats) -> tuple[float, Floats]:
        parameters, trial, effects = self._parameters, self._trial, self._effects
        peak, values = trial.state.peak, parameters.values(normals)
        moved = {name: values[name] - trial.values[name] for name in values}
        flows = self._by_trips @ moved["trips"] + self._by_constant @ moved["constants"]
        more = flows[: self._approaches]
        over = np.maximum((peak.flows + more) / self._capacity - 1, 0)
        delay_s = self._slopes_s * more + _OVERFLOW_S * over + self._by_favour @ moved["favour"]
        # No queue can shorten by more than it is long.
        queued = delay_s > -peak.delays_s
        changes = moved | {"flows": flows, "delay": np.maximum(delay_s, -peak.delays_s)}
        rows = trial.read + sum(matrix @ changes[name] for name, matrix in effects.items())

        misfit, on_rows = self._objective.misfit(rows)
        jams, on_delay = self._objective.jams(peak.delays_s + changes["delay"], peak.flows)
        on_rows[np.isnan(rows)] = 0.0
        on = {name: self._back[name] @ on_rows for name in effects}
        on_delay = (on_delay + on["delay"]) * queued
        steepness = self._slopes_s + _OVERFLOW_S * (over > 0) / self._capacity
        on["flows"][: self._approaches] += on_delay * steepness
        on["trips"], on["favour"] = (
            self._back["trips"] @ on["flows"],
            self._back["favour"] @ on_delay,
        )
        on["constants"] = on["flows"] @ self._by_constant
        slopes = [
            family.pull_back(normals[parameters.places[name]], values[name], on[name])
            for name, family in parameters.families.items()
        ]
        step = normals - trial.normals
        cost = misfit + jams + (normals @ normals + damping @ step**2) / 2
        return float(cost), np.concatenate(slopes) + normals + damping * step

    def best(self, damping: float) -> Floats:
        """`damping` holds back the families that move cars."""
        places, size = self._parameters.places, self._parameters.size
        held = np.zeros(size)
        for name in TRAFFIC:
            held[places[name]] = damping
        found = optimize.minimize(
            self.cost,
            self._trial.normals,
            (held,),
            "L-BFGS-B",
            jac=True,
            options={"maxiter": 100, "ftol": 1e-6},
        )
        return np.asarray(found.x)


def _matrix(rows: Sequence[Row], name: str, size: int) -> sparse.csr_array:
    cells = [(n, *cell) for n, row in enumerate(rows) for cell in row.effects.get(name, {}).items()]
    row, column, slope = np.array(cells, float).reshape(-1, 3).T
    return sparse.csr_array((slope, (row.astype(int), column.astype(int))), (len(rows), size))


def _favour_slopes(peak: Survey, rise_s: Floats) -> sparse.csr_array:
    """Approaches x signals: the seconds of delay for a unit of each signal's favour.

    More green shortens the red, whose delay goes by its square, and acts on queues as less flow.
    """
    roads = peak.scenario.roads
    slopes = sparse.lil_array((len(peak.flows), len(roads.signals)))
    for number, signal in enumerate(roads.signals):
        links = [green.link for green in signal.greens if peak.phase[green.link] >= 0]
        greens_s = {int(peak.phase[link]): peak.green_s[link] for link in links}
        first = greens_s.get(0, 0.0) / (sum(greens_s.values()) or 1.0)
        for link in links:
            green_s, red_s = peak.green_s[link], peak.cycle_s[link] - peak.green_s[link]
            growth = ((peak.phase[link] == 0) - first) / signal.favour
            slopes[link, number] = -growth * (rise_s[link] + green_s * red_s / peak.cycle_s[link])
    return slopes.tocsr()
