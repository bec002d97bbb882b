"""How many trips: as many as match traffic counts, or as keep the roads busy and flowing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from dbl.arrays import Floats
from dbl.engine import Evaluator
from dbl.engine.results import Outcome
from dbl.errors import require
from dbl.inputs.demand.options import GravityOptions
from dbl.inputs.observations.counts import Count, as_flows, read_counts
from dbl.inputs.observations.periods import WEEKDAY_PEAK, When
from dbl.inputs.steps import announce
from dbl.scenario import Flow, Note, Scenario

# The levels tried, in each power of ten. Each is about 12% above the last, and round, so that a
# small change to the inputs seldom moves the level.
_RUNGS = (10, 11, 12.5, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90)
# A busy network must still drain this many rungs higher: with about a quarter more trips.
_MARGIN = 2
_STRIDE = 3
_PROPORTIONAL_TRIALS, _MAX_TRIALS = 4, 24
_COUNT_TOLERANCE = 0.005


class _Trial(NamedTuple):
    """`flows` holds cars an hour in the window; `share` is their sum over that of the counts."""

    level: float
    share: float
    flows: Floats
    gridlock: bool


class LevelOptions(Protocol):
    @property
    def trips_per_hour(self) -> float | None: ...
    @property
    def counts(self) -> str | None: ...


def set_level(
    scenario: Scenario,
    options: LevelOptions,
    when: When = WEEKDAY_PEAK,
    to_be_fitted: bool = False,
) -> Scenario:
    """Scale to a total, or to counts. With neither, only a gravity model's level is open.

    That is set by the counts in the evidence, which those of `options` join, or else by congestion.
    A scenario `to_be_fitted` gets no word on its counts, since the fit has the last.
    """

    def to_counts(scenario: Scenario, counts: Sequence[Count | Flow]) -> Scenario:
        scaled = fit_counts(scenario, counts)
        return replace(scaled, notes=scenario.notes) if to_be_fitted else scaled

    if options.trips_per_hour is not None:
        return at_level(scenario, options.trips_per_hour)
    if options.counts is not None:
        counts, notes = read_counts(Path(options.counts), scenario.roads, when)
        evidence = replace(scenario.evidence, counts=as_flows(counts, scenario.evidence.counts))
        return to_counts(replace(scenario, evidence=evidence).with_notes(*notes), counts)
    if not isinstance(options, GravityOptions):
        return scenario
    if any(count.vehicles_per_hour and not count.onto for count in scenario.evidence.counts):
        return to_counts(scenario, scenario.evidence.counts)
    return level_by_congestion(scenario, options.congestion)


def at_level(scenario: Scenario, trips_per_hour: float) -> Scenario:
    total = scenario.demand.trips_per_hour
    require(total, "the demand has no trips to scale")
    announce("the level of demand, now at %.0f an hour", trips_per_hour)
    return replace(scenario, demand=scenario.demand.scaled(trips_per_hour / total))


def level_by_congestion(scenario: Scenario, congestion: float) -> Scenario:
    """The highest level that has room to spare before gridlock.

    Car trips may take up to `congestion` times as long as on empty roads.
    """

    @cache
    def run(rung: int) -> Outcome:
        return _baseline(scenario, _level(rung))

    def flows(rung: int) -> bool:
        slowest_s = congestion * run(0).car_trip_seconds
        return not run(rung).gridlock and run(rung).car_trip_seconds <= slowest_s

    def has_margin(rung: int) -> bool:
        return flows(rung) and not run(rung + 1).gridlock

    require(
        run(0).car_trip_seconds > 0 and not run(0).gridlock,
        "no level of demand flows, since the roads are blocked even with next to no cars: check "
        "the buses with task=inspect and a small demand.trips_per_hour, or lower ltm.bus_pcu",
    )
    rung = max(round(len(_RUNGS) * math.log10(scenario.demand.trips_per_hour)), 0)
    highest = rung + 3 * len(_RUNGS)
    while rung < highest and flows(rung) and flows(rung + _STRIDE):
        rung += _STRIDE
    while not flows(rung):
        rung = max(rung - _STRIDE, 0)
    while rung < highest and has_margin(rung + 1):
        rung += 1
    while not has_margin(rung) or not _drains(scenario, _level(rung + _MARGIN)):
        rung -= 1
        require(rung >= 0, "no level of demand drains: raise ltm.drain_s")
    text = (
        f"The demand is set to {_level(rung):,.0f} trips an hour: car trips take "
        f"{run(rung).car_trip_seconds / run(0).car_trip_seconds:.2f} times as long as on empty "
        f"roads, and {_level(rung + _MARGIN):,.0f} would still drain. "
        "demand.trips_per_hour or demand.counts gives the real level."
    )
    demand = replace(at_level(scenario, _level(rung)).demand, level_assumed=True)
    return replace(scenario, demand=demand).with_notes(Note("assumed", text))


def _level(rung: int) -> float:
    """Trips an hour, from one at rung 0."""
    power, place = divmod(rung, len(_RUNGS))
    return _RUNGS[place] * 10.0**power / 10


def fit_counts(scenario: Scenario, counts: Sequence[Count | Flow]) -> Scenario:
    """One factor on all trips, so that the simulated flows add up to those counted on links."""
    counts = [count for count in counts if not count.onto]
    on_links = any(count.vehicles_per_hour for count in counts)
    require(on_links, "demand.counts has only turns, which set no level: use network.observed")
    counted = np.array([count.vehicles_per_hour for count in counts])
    level, share, flows, _ = _nearest_trial(scenario, counts)
    scores = geh(flows, counted)
    worst = int(scores.argmax())
    text = (
        f"The demand is scaled to {level:,.0f} trips an hour, at which the flows add up to "
        f"{share:.0%} of {len(counts):,} counts. GEH is under 5 at "
        f"{(scores < 5).mean():.0%} of them, with a median of {np.median(scores):.1f}; the worst "
        f"is {scores[worst]:.1f} at {counts[worst].name} ({flows[worst]:,.0f} simulated, "
        f"{counted[worst]:,.0f} counted)."
    )
    notes = [Note("read" if (scores < 5).mean() >= 0.85 else "caveat", text)]
    if share < 0.95:
        notes.append(Note("caveat", "The simulated roads jam before they carry the counted flows."))
    return at_level(scenario, level).with_notes(*notes)


def geh(simulated: Floats, counted: Floats) -> Floats:
    """The GEH statistic of hourly flows."""
    return np.sqrt(2 * (simulated - counted) ** 2 / np.maximum(simulated + counted, 1e-9))


def _nearest_trial(scenario: Scenario, counts: Sequence[Count | Flow]) -> _Trial:
    """Flow is in proportion to demand until queues form. Beyond that, bisection takes over."""
    level, trials = scenario.demand.trips_per_hour, []
    for _ in range(_PROPORTIONAL_TRIALS):
        trials.append(last := _trial(scenario, level, counts))
        if not last.gridlock and abs(last.share - 1) < _COUNT_TOLERANCE:
            return last
        level /= 2 if last.gridlock else max(last.share, 0.01)

    def bisect(target: float) -> list[_Trial]:
        """Close in on the least level that reaches `target` or jams. Return those that flow."""
        high = min((t.level for t in trials if t.gridlock or t.share >= target), default=math.inf)
        low = max((t.level for t in trials if t.level < high), default=0.0)
        while 1.02 * low < high < math.inf and len(trials) < _MAX_TRIALS:
            trials.append(new := _trial(scenario, math.sqrt(low * high) or high / 2, counts))
            enough = new.gridlock or new.share >= target
            low, high = (low, new.level) if enough else (new.level, high)
        return [t for t in trials if not t.gridlock and t.level <= high]

    flowing = bisect(1)
    require(flowing, "demand.counts: the roads gridlock at every level of demand tried")
    # Past what the roads can carry, more trips only queue: take the fewest that fill them.
    target = min(1, 0.99 * max(trial.share for trial in trials if not trial.gridlock))
    if target < 0.98:
        return min((t for t in bisect(target) if t.share >= target), default=flowing[-1])
    return min(flowing, key=lambda trial: abs(trial.share - 1))


def _trial(scenario: Scenario, level: float, counts: Sequence[Count | Flow]) -> _Trial:
    settings, no_lanes = scenario.settings, np.zeros(len(scenario.candidates), bool)
    trace = Evaluator(at_level(scenario, level)).trace(no_lanes, settings.horizon_s)
    hours = (settings.horizon_steps - settings.window_step) * settings.step_s / 3600
    flows = np.array([trace.window_left[list(count.links)].sum() / hours for count in counts])
    gridlock = trace.outcome.gridlock
    require(gridlock or flows.any(), "demand.counts: no simulated car passes any of the counts")
    return _Trial(level, flows.sum() / sum(c.vehicles_per_hour for c in counts), flows, gridlock)


def _baseline(scenario: Scenario, trips_per_hour: float) -> Outcome:
    evaluator = Evaluator(at_level(scenario, trips_per_hour))
    return evaluator.outcomes(np.zeros((1, len(scenario.candidates)), bool))[0]


def _drains(scenario: Scenario, trips_per_hour: float) -> bool:
    """Whether the roads empty in the end. A street may stall on the way, and clear again."""
    settings = scenario.settings
    if settings.drain_s:
        settings = replace(settings, gridlock_s=2 * (settings.horizon_s + settings.drain_s))
    evaluator = Evaluator(at_level(replace(scenario, settings=settings), trips_per_hour))
    return not evaluator.evaluate(np.zeros(len(scenario.candidates), bool)).gridlock
