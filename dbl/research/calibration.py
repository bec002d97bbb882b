"""Fit the choice parameters so that a scenario shows stated effects of building every lane."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.stats import qmc

from dbl.arrays import Floats
from dbl.engine import Evaluator
from dbl.engine.results import Outcome
from dbl.errors import require, require_choice
from dbl.evaluation.memory import percent_change
from dbl.scenario import Scenario, Settings
from dbl.scenario.candidates import first_designs

# The range searched. All but the constant are scales, and are moved in their logarithm.
PARAMETERS = {
    "theta": (0.002, 0.5),
    "beta_in": (1e-5, 0.05),
    "beta_out": (1e-5, 0.05),
    "bus_constant": (-15.0, 15.0),
}
# A pull toward the starting values, which settles what the targets leave open.
PULL = 0.05
# Misses are counted in tolerances: this much for each plan that gridlocks.
GRIDLOCK_MISS = 20.0
# A bus makes or misses a green, so the effects move in small jumps: take wide differences.
DIFFERENCE_STEP = 0.06
SIMPLEX_STEPS = (0.3, -0.1)
# Lanes gain nothing on empty roads, so slopes there mislead. A fit that misses a target scatters
# trials this far around the start (twice as far in the constant), and goes on from the best.
SCATTERED, SCATTER_REACH, RESTARTS = 64, 1.5, 3
DIGITS = 4


@dataclass(frozen=True)
class Target:
    value: float
    tolerance: float

    def met_by(self, measured: float) -> bool:
        return abs(measured - self.value) <= self.tolerance


@dataclass(frozen=True)
class Trial:
    """The effects under one set of parameters, and each target's miss in tolerances."""

    settings: Settings
    effects: dict[str, float]
    misses: tuple[float, ...]

    @property
    def loss(self) -> float:
        return sum(miss**2 for miss in self.misses)


def effects(none: Outcome, built: Outcome) -> dict[str, float]:
    """What a plan changes, in percent or, for the shift, in points of the bus share."""
    return {
        "bus_share_percent": 100 * none.bus_share,
        "shift_points": 100 * (built.bus_share - none.bus_share),
        "car_time_percent": percent_change(none.car_trip_seconds, built.car_trip_seconds),
        "bus_time_percent": percent_change(none.bus_trip_seconds, built.bus_trip_seconds),
        "total_time_percent": percent_change(none.total_hours, built.total_hours),
    }


def allowed_lanes(scenario: Scenario) -> NDArray[np.bool_]:
    allowed = np.array([candidate.rule != "forbidden" for candidate in scenario.candidates], bool)
    return first_designs(scenario.candidates, allowed)


def calibrate(
    scenario: Scenario,
    targets: Mapping[str, Target],
    parameters: Sequence[str] = tuple(PARAMETERS),
    max_trials: int = 500,
    threads: int | None = 1,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> Trial:
    """The best trial. `on_trial` sees each in turn, the scenario's own values first.

    Least squares takes the long steps, and simplexes then work round the jumps that stop it.
    Values are rounded before they are tried, so a written config gives exactly the fit.
    """
    require(targets, "task.targets: state at least one target")
    require(parameters, "task.parameters: name at least one parameter")
    for name in parameters:
        require_choice("task.parameters", name, PARAMETERS)
    fit = _Fit(scenario, targets, tuple(dict.fromkeys(parameters)), max_trials, threads, on_trial)
    with suppress(_OutOfTrials):
        fit.run()
    return fit.best


class _OutOfTrials(Exception):
    pass


@dataclass
class _Fit:
    scenario: Scenario
    targets: Mapping[str, Target]
    names: tuple[str, ...]
    max_trials: int
    threads: int | None
    on_trial: Callable[[Trial], None]
    trials: dict[Settings, Trial] = field(default_factory=dict)

    @property
    def best(self) -> Trial:
        return min(self.trials.values(), key=lambda trial: trial.loss)

    def run(self) -> None:
        start = self._point(self._trial(self.scenario.settings).settings)
        self._descend(start)
        if not all(aim.met_by(self.best.effects[name]) for name, aim in self.targets.items()):
            reach = [SCATTER_REACH * (1 if PARAMETERS[name][0] > 0 else 2) for name in self.names]
            spread = qmc.Halton(len(start), scramble=False).random(SCATTERED + 1)[1:]
            points = start + (2 * spread - 1) * reach
            for point in sorted(points, key=self._loss)[:RESTARTS]:
                self._descend(point)
        for step in SIMPLEX_STEPS:
            best = self._point(self.best.settings)
            simplex = np.vstack([best, best + step * np.eye(len(best))])
            optimize.minimize(
                self._loss,
                best,
                method="Nelder-Mead",
                options={"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.01},
            )

    def _descend(self, point: Floats) -> None:
        ranges = [[_encode(name, end) for end in PARAMETERS[name]] for name in self.names]
        low, high = np.transpose(ranges)
        inside = np.clip(point, low, high)
        optimize.least_squares(
            self._misses, inside, self._slopes, (low, high), ftol=0.01, xtol=1e-3, max_nfev=12
        )

    def _loss(self, point: Floats) -> float:
        return float(np.sum(self._misses(point) ** 2))

    def _point(self, settings: Settings) -> Floats:
        return np.array([_encode(name, getattr(settings, name)) for name in self.names])

    def _misses(self, point: Floats) -> Floats:
        values: dict[str, Any] = {n: _decode(n, x) for n, x in zip(self.names, point, strict=True)}
        return np.array(self._trial(replace(self.scenario.settings, **values)).misses)

    def _slopes(self, point: Floats) -> Floats:
        steps = DIFFERENCE_STEP * np.eye(len(point))
        changes = [self._misses(point + step) - self._misses(point - step) for step in steps]
        return np.transpose(changes) / (2 * DIFFERENCE_STEP)

    def _trial(self, settings: Settings) -> Trial:
        if settings in self.trials:
            return self.trials[settings]
        if len(self.trials) >= self.max_trials:
            raise _OutOfTrials
        allowed = allowed_lanes(self.scenario)
        evaluator = Evaluator(replace(self.scenario, settings=settings), threads=self.threads)
        none, built = evaluator.outcomes(np.array([allowed & False, allowed]))
        found = effects(none, built)
        misses = (
            *((found[name] - aim.value) / aim.tolerance for name, aim in self.targets.items()),
            GRIDLOCK_MISS * (int(none.gridlock) + int(built.gridlock)),
            *PULL * (self._point(settings) - self._point(self.scenario.settings)),
        )
        trial = self.trials[settings] = Trial(settings, found, misses)
        self.on_trial(trial)
        return trial


def _encode(name: str, value: float) -> float:
    low, high = PARAMETERS[name]
    inside = min(max(value, low), high)
    return math.log(inside) if low > 0 else inside


def _decode(name: str, coordinate: float) -> float:
    low, high = PARAMETERS[name]
    inside = min(max(coordinate, _encode(name, low)), _encode(name, high))
    return float(f"{math.exp(inside) if low > 0 else inside:.{DIGITS}g}")
