"""How many trips: as many as match traffic counts, or as keep the roads busy and flowing."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dbl.engine import Evaluator
from dbl.engine.results import Outcome
from dbl.errors import InputError, require
from dbl.readers.counts import Count, read_counts
from dbl.readers.gravity import GravityDemand
from dbl.scenario import Note, Scenario

Floats = NDArray[np.float64]

# A busy network must take this much more demand without gridlock.
MARGIN = 1.25
_TOLERANCE = 1.04
_STEP = 1.5
_MAX_TRIALS = 20
_EMPTY = 1e-3


class LevelOptions(Protocol):
    @property
    def trips_per_hour(self) -> float | None: ...
    @property
    def counts(self) -> str | None: ...


def set_level(scenario: Scenario, options: LevelOptions) -> Scenario:
    """Scale to a total, or to counts. With neither, only a gravity model's level is open."""
    if options.trips_per_hour is not None:
        return at_level(scenario, options.trips_per_hour)
    if options.counts is not None:
        counts, notes = read_counts(Path(options.counts), scenario.roads)
        return fit_counts(scenario.with_notes(*notes), counts)
    if isinstance(options, GravityDemand):
        return make_busy(scenario, options.congestion)
    return scenario


def at_level(scenario: Scenario, trips_per_hour: float) -> Scenario:
    total = scenario.demand.trips_per_hour
    require(total, "the demand has no trips to scale")
    return replace(scenario, demand=scenario.demand.scaled(trips_per_hour / total))


def make_busy(scenario: Scenario, congestion: float) -> Scenario:
    """The level at which car trips take `congestion` times as long as on empty roads.

    It is lowered until the roads would also drain with `MARGIN` times the trips.
    """
    level = scenario.demand.trips_per_hour
    empty = _baseline(scenario, _EMPTY * level)
    require(
        empty.car_trip_seconds > 0 and not empty.gridlock,
        "no level of demand flows, since the roads are blocked even with next to no cars: check "
        "the buses with task=inspect and a small demand.trips_per_hour, or lower ltm.bus_pcu",
    )
    low, high, jam = 0.0, math.inf, math.inf
    for _ in range(_MAX_TRIALS):
        outcome = _baseline(scenario, level)
        jam = level if outcome.gridlock else jam
        if outcome.gridlock or outcome.car_trip_seconds > congestion * empty.car_trip_seconds:
            high = level
        else:
            low = level
        if high < _TOLERANCE * low:
            break
        level = _STEP * low if high == math.inf else math.sqrt(low * high) or high / _STEP
    level = _rounded(min(low or level, jam / MARGIN))
    for _ in range(_MAX_TRIALS):
        # Gridlock comes and goes as demand rises, so one level that drains proves little.
        trials = (_baseline(scenario, MARGIN**power * level, drain=True) for power in (1, 0.5))
        if not any(trial.gridlock for trial in trials):
            outcome = _baseline(scenario, level, drain=True)
            if not outcome.gridlock:
                break
        level = _rounded(0.95 * level)
    else:
        raise InputError("no level of demand was found that drains: set demand.trips_per_hour")
    text = (
        f"The demand is set to {level:,.0f} trips an hour: car trips take "
        f"{outcome.car_trip_seconds / empty.car_trip_seconds:.2f} times as long as on empty roads, "
        f"and {MARGIN - 1:.0%} more trips would still drain. "
        "demand.trips_per_hour or demand.counts gives the real level."
    )
    return at_level(scenario, level).with_notes(Note("assumed", text))


def fit_counts(scenario: Scenario, counts: list[Count]) -> Scenario:
    """One factor on all trips, so that the simulated flows add up to the counted ones."""
    counted = np.array([count.vehicles_per_hour for count in counts])
    level, low, high = scenario.demand.trips_per_hour, 0.0, math.inf
    best: tuple[float, float, Floats] | None = None
    for _ in range(_MAX_TRIALS):
        flows, gridlock = _flows(at_level(scenario, level), counts)
        require(gridlock or flows.any(), "demand.counts: no simulated car passes any of the counts")
        ratio = flows.sum() / counted.sum()
        # Past capacity, more trips only queue: the flows stop rising.
        saturated = (
            best is not None and ratio < 1 and level > best[1] and 1 - ratio > best[0] - 1e-3
        )
        if not gridlock and not saturated and (best is None or abs(ratio - 1) < best[0]):
            best = (abs(ratio - 1), level, flows)
        low, high = (low, level) if gridlock or saturated or ratio > 1 else (level, high)
        if (best and best[0] < 0.005) or high < 1.01 * low:
            break
        level = level / 2 if gridlock else level / max(ratio, 0.25)
        if not low < level < high:
            level = math.sqrt(low * high) or high / 2
    if best is None:
        raise InputError("demand.counts: the roads gridlock at every level of demand tried")
    miss, level, flows = best
    scores = geh(flows, counted)
    worst = int(scores.argmax())
    text = (
        f"The demand is scaled to {level:,.0f} trips an hour, at which the flows add up to "
        f"{flows.sum() / counted.sum():.0%} of {len(counts):,} counts. GEH is under 5 at "
        f"{(scores < 5).mean():.0%} of them, with a median of {np.median(scores):.1f}; the worst "
        f"is {scores[worst]:.1f} at {counts[worst].name} ({flows[worst]:,.0f} simulated, "
        f"{counted[worst]:,.0f} counted)."
    )
    notes = [Note("read" if (scores < 5).mean() >= 0.85 else "caveat", text)]
    if miss > 0.05:
        notes.append(Note("caveat", "The simulated roads jam before they carry the counted flows."))
    return at_level(scenario, level).with_notes(*notes)


def geh(simulated: Floats, counted: Floats) -> Floats:
    """The GEH statistic of hourly flows."""
    return np.sqrt(2 * (simulated - counted) ** 2 / np.maximum(simulated + counted, 1e-9))


def _flows(scenario: Scenario, counts: list[Count]) -> tuple[Floats, bool]:
    """Cars an hour at each count during the objective's window, and whether the roads gridlock."""
    settings = scenario.settings
    trace = Evaluator(scenario).trace(np.zeros(len(scenario.candidates), bool), settings.horizon_s)
    hours = (settings.horizon_steps - settings.window_step) * settings.step_s / 3600
    flows = np.array([trace.window_left[list(count.links)].sum() / hours for count in counts])
    return flows, trace.outcome.gridlock


def _baseline(scenario: Scenario, trips_per_hour: float, drain: bool = False) -> Outcome:
    evaluator = Evaluator(at_level(scenario, trips_per_hour))
    no_lanes = np.zeros(len(scenario.candidates), bool)
    return evaluator.evaluate(no_lanes) if drain else evaluator.outcomes([no_lanes])[0]


def _rounded(level: float) -> float:
    """Down to two significant figures, which are all that the level means."""
    unit = 10.0 ** (math.floor(math.log10(level)) - 1)
    return math.floor(level / unit) * unit
