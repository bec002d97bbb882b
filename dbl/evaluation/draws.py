"""Draws: versions of a scenario that vary the day, and what the import could only assume."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.calibration.doubt import traffic_doubt
from dbl.errors import require_choice, require_positive, require_range
from dbl.scenario import Demand, Fit, Green, Line, Roads, Scenario, Signal, Transit
from dbl.scenario.fingerprint import fingerprint_of

MAX_DRAWS = 1000
JAM_SHARE = 0.01
# Each use of draws has a random stream of its own, so that no two share one.
SEARCH_STREAM, CHECK_STREAM, CORRIDOR_STREAM, LADDER_STREAM, FRESH_STREAM = range(5)
PARTS_STREAM, TRIAL_STREAM = 5, 6
# The ladder's draws take the traffic evenly through these multiples of the modelled level.
LADDER = (0.6, 1.4)
# The standard deviation of the log of each unknown: where it was assumed, and where it was given.
ASSUMED = {"level": 0.1, "pattern": 0.15, "loads": 0.35, "signals": 0.1, "routes": 0.25}
GIVEN = {"level": 0.04, "pattern": 0.05, "loads": 0.1, "signals": 0.0, "routes": 0.25}
# The same for a city's synthetic demand, before counts and capacity narrow them. These two are set
# from the errors of its flows where the true ones are known: see tests/benchmarks/twin.py.
MEASURED = {"level": 0.3, "pattern": 0.85}
# The standard deviation of the time at which a timetabled bus reaches the area: an assumption.
LATE_S = 60.0
# The share of friction that a lane removes is always assumed. Its spread is of the share itself.
ASSUMED["friction"] = GIVEN["friction"] = 0.25
# What a poor fit casts doubt on. It says nothing of the loads.
WIDENED = ("level", "pattern", "signals", "routes", "friction")
# A sequence that steps by these covers the cube of the five overall factors evenly.
_STRIDES = np.sqrt([2, 3, 7, 13, 5]) % 1


@dataclass(frozen=True)
class Unknowns:
    """The spread of each input that we do not know. None goes by whether it was given."""

    level: float | None = None
    pattern: float | None = None
    loads: float | None = None
    signals: float | None = None
    routes: float | None = None
    friction: float | None = None

    def __post_init__(self) -> None:
        for name, spread in vars(self).items():
            if spread is not None:
                require_range(f"robust.unknowns.{name}", spread, 0, 1)

    def spread(self, name: str, assumed: bool, fit: Fit | None = None) -> float:
        """A poor `fit` widens the spreads that the user has not set."""
        if (own := getattr(self, name)) is not None:
            return own
        widening = fit.widening if fit and name in WIDENED else 1.0
        return (ASSUMED if assumed else GIVEN)[name] * widening


@dataclass(frozen=True)
class Robustness:
    """The `robust` config group. With no `unknowns`, a draw varies only the day."""

    measure: str = "none"
    draws: int = 8
    tail: float = 0.25
    check_draws: int = 16
    od_spread: float = 0.1
    level_spread: float = 0.05
    offsets: bool = True
    seed: int = 0
    unknowns: Unknowns | None = None
    corridor_draws: int = 16
    jam_share: float = JAM_SHARE
    edge_elasticity: float = -0.5
    drivers: str = "both"

    def __post_init__(self) -> None:
        require_range("robust.edge_elasticity", self.edge_elasticity, -3, 0)
        require_choice("robust.measure", self.measure, ("none", "expected", "mean", "tail"))
        require_choice("robust.drivers", self.drivers, ("both", "fixed", "rerouted"))
        require_range("robust.draws", self.draws, 1, MAX_DRAWS)
        require_range("robust.check_draws", self.check_draws, 2, MAX_DRAWS)
        require_range("robust.corridor_draws", self.corridor_draws, 2, MAX_DRAWS)
        require_positive("robust.tail", self.tail)
        require_range("robust.tail", self.tail, 0, 1)
        require_range("robust.od_spread", self.od_spread, 0, 2)
        require_range("robust.level_spread", self.level_spread, 0, 0.9)
        require_range("robust.jam_share", self.jam_share, 0, 1)
        require_range("robust.seed", self.seed, 0)

    @property
    def key(self) -> str:
        """Tells apart the problems that a search solves under these options."""
        return fingerprint_of(self)


class Causes(NamedTuple):
    """What made a draw. `level` is its traffic as a multiple of the modelled level.

    `normals` holds, for each unknown, the independent numbers of unit variance that set it.
    With a city's synthetic demand, `flows` holds about how many cars an hour take each link.
    """

    level: float
    normals: dict[str, Floats]
    flows: Floats | None = None


class Draw(NamedTuple):
    scenario: Scenario
    causes: Causes


def make_draw(
    scenario: Scenario, options: Robustness, stream: int, index: int, seed: int = 0
) -> Draw:
    """Draw number `index` of a stream. Only the check's and the corridors' are independent of
    each other, as a confidence interval needs. The others are spread evenly, which a mean prefers.

    A search's `seed` gives it fresh draws of its own. All searches are judged on the same ones.
    """
    if year := scenario.year:
        draw = make_draw(_in_hours(scenario), options, stream, index, seed)
        others = tuple(
            replace(each, scenario=make_draw(each.scenario, options, stream, index, seed).scenario)
            for each in year.others
        )
        year = replace(year, others=others)
        return Draw(replace(draw.scenario, objective=scenario.objective, year=year), draw.causes)
    seed = seed if stream == FRESH_STREAM else 0
    entropy = [options.seed, stream, index, *([seed] if seed else [])]
    rng, unknown_rng = np.random.default_rng(entropy), np.random.default_rng([*entropy, 0, 1])
    quantile = (index + 0.5) / options.draws if stream == SEARCH_STREAM else rng.random()
    draw = _day(scenario, options, quantile, rng)
    # The last has a stream of its own, which leaves the draws of stored runs as they were.
    of_friction = np.random.default_rng([*entropy, 0, 3]).normal()
    overall = np.append(unknown_rng.normal(size=len(_STRIDES) - 1), of_friction)
    if stream in (SEARCH_STREAM, FRESH_STREAM):
        start = np.random.default_rng([options.seed, stream, seed, 0, 0, 2]).random(len(_STRIDES))
        overall = np.array([NormalDist().inv_cdf(x) for x in (start + index * _STRIDES) % 1])
    if stream == LADDER_STREAM and is_made_up(scenario):
        overall[0] = 0.0
    if options.unknowns:
        draw = _with_unknowns(scenario, draw, options, overall, unknown_rng)
    if stream == LADDER_STREAM:
        level = LADDER[0] + (LADDER[1] - LADDER[0]) * (index + 0.5) / ladder_draws(options)
        demand = draw.scenario.demand.scaled(level / draw.causes.level)
        return Draw(replace(draw.scenario, demand=demand), Causes(level, draw.causes.normals))
    return draw


# All draws must start from one object, under which their shared work is kept.
_in_hours = lru_cache(maxsize=1)(Scenario.in_hours)


def is_made_up(scenario: Scenario) -> bool:
    """Whether the scenario is a city with a synthetic demand."""
    return scenario.demand.synthetic and scenario.settings.junctions


def ladder_draws(options: Robustness) -> int:
    return math.ceil(options.corridor_draws / 3)


def assumptions(scenario: Scenario) -> dict[str, bool]:
    """For each unknown that the scenario has at all, whether any of it was assumed."""
    demand = scenario.demand
    assumed = {
        "level": [
            demand.level_assumed or (is_made_up(scenario) and bool(scenario.evidence.counts))
        ],
        "pattern": [demand.synthetic],
        "loads": [line.load_assumed for line in scenario.transit.lines if line.through_load],
        "signals": [signal.assumed for signal in scenario.roads.signals],
        "routes": [True],
        "friction": [True for link in scenario.roads.links if link.friction_s],
    }
    return {name: any(parts) for name, parts in assumed.items() if parts}


def spreads(scenario: Scenario, unknowns: Unknowns) -> dict[str, float]:
    """The widest spread that each unknown has in this scenario, leaving out those with none."""
    guesses = assumptions(scenario).items()
    found = {name: unknowns.spread(name, guess, scenario.fit) for name, guess in guesses}
    for name, guess in guesses if is_made_up(scenario) else ():
        if guess and name in MEASURED and getattr(unknowns, name) is None:
            found[name] = MEASURED[name]
    return {name: spread for name, spread in found.items() if spread}


def _day(
    scenario: Scenario, options: Robustness, quantile: float, rng: np.random.Generator
) -> Draw:
    level = 1 + options.level_spread * (2 * quantile - 1)
    demand, pattern = _varied_trips(scenario.demand, level, options.od_spread, rng)
    lines = tuple(
        replace(
            line,
            through_load=line.through_load * level,
            offset_s=rng.uniform(0, line.headway_s) if options.offsets else line.offset_s,
        )
        for line in scenario.transit.lines
    )
    if options.offsets and any(line.departures_s for line in lines):
        lines = _as_timetabled(lines, rng)
    day = replace(
        scenario,
        demand=demand,
        transit=replace(scenario.transit, lines=lines),
    )
    normals = {"level": np.array([(quantile - 0.5) * 12**0.5]), "pattern": pattern}
    return Draw(day, Causes(level, normals))


def _as_timetabled(lines: tuple[Line, ...], rng: np.random.Generator) -> tuple[Line, ...]:
    """The run starts anywhere in the timetable, the same for all lines, so that buses that are due
    together still are. Each is then early or late by itself.
    """
    start_s = rng.uniform(0, max(line.repeat_s for line in lines if line.departures_s))
    moved_s = (rng.normal(np.subtract(line.departures_s, start_s), LATE_S) for line in lines)
    return tuple(
        replace(line, departures_s=tuple(times_s.tolist()))
        for line, times_s in zip(lines, moved_s, strict=True)
    )


def _with_unknowns(
    usual: Scenario, day: Draw, options: Robustness, overall: Floats, rng: np.random.Generator
) -> Draw:
    assert options.unknowns
    scenario, unknowns = day.scenario, options.unknowns
    of_level, of_loads, of_cycle, of_routes, of_friction = overall
    widths = defaultdict(float, spreads(scenario, unknowns))
    if is_made_up(usual):
        doubt = traffic_doubt(usual, widths["level"], widths["pattern"])
        own = rng.normal(size=doubt.size - 1)
        trips, aversions_s, flows = doubt.draw(
            np.append(of_level, own), scenario.demand.trips_per_s, rng
        )
        demand = replace(usual.demand, trips_per_s=trips, aversions_s=tuple(aversions_s.tolist()))
        level, pattern = (
            demand.trips_per_hour / scenario.demand.trips_per_hour,
            own[: 2 * len(trips)],
        )
    else:
        level, flows = _factor(widths["level"], of_level), None
        demand, pattern = _varied_trips(scenario.demand, level, widths["pattern"], rng)
    transit, loads = _varied_loads(scenario.transit, unknowns, of_loads, rng)
    roads, signals = _varied_signals(scenario, unknowns, of_cycle, rng)
    theta = min(scenario.settings.theta * _factor(widths["routes"], of_routes), 10)
    # Cut alike at both ends, so that the mean stays the stated share.
    removed = scenario.settings.friction_removed
    room = min(removed, 1 - removed)
    removed += float(np.clip(widths["friction"] * of_friction, -room, room))
    settings = replace(scenario.settings, theta=theta, friction_removed=min(removed, 1.0))
    normals = {"level": overall[:1], "pattern": pattern, "loads": loads, "signals": signals}
    normals |= {"routes": overall[3:4], "friction": overall[4:]}
    return Draw(
        replace(scenario, roads=roads, transit=transit, demand=demand, settings=settings),
        Causes(
            day.causes.level * level, {k: normals[k] for k in spreads(scenario, unknowns)}, flows
        ),
    )


def _factor(spread: float, normal: float) -> float:
    """Log-normal with a mean of 1, so that doubt adds neither riders nor cars on average."""
    return math.exp(spread * normal - spread**2 / 2)


def _varied_trips(
    demand: Demand, level: float, spread: float, rng: np.random.Generator
) -> tuple[Demand, Floats]:
    usual, zones = demand.trips_per_s, len(demand.zones)
    # Noise on pairs alone would cancel out on every street, so origins and destinations vary too.
    origins, ends, pairs = (rng.normal(size=s) for s in ((zones, 1), (1, zones), (zones, zones)))
    trips = usual * np.exp(spread * (origins + ends + pairs))
    if trips.any():
        trips *= level * usual.sum() / trips.sum()
    return replace(demand, trips_per_s=trips), np.append(origins, ends)


def _varied_loads(
    transit: Transit, unknowns: Unknowns, overall: float, rng: np.random.Generator
) -> tuple[Transit, Floats]:
    """One factor on all lines, since a guess is wrong for all alike, and one for each."""
    own = rng.normal(size=len(transit.lines))
    lines = []
    for line, normal in zip(transit.lines, own, strict=True):
        spread = unknowns.spread("loads", line.load_assumed)
        factor = _factor(spread, overall) * _factor(spread, normal)
        lines.append(replace(line, through_load=line.through_load * factor))
    return replace(transit, lines=tuple(lines)), np.append(overall, own)


def _varied_signals(
    scenario: Scenario, unknowns: Unknowns, overall: float, rng: np.random.Generator
) -> tuple[Roads, Floats]:
    """One factor on all cycles, which keeps neighbours in step, and each signal's own timing."""
    roads, signals = scenario.roads, []
    own = rng.normal(size=(len(roads.signals), 2))
    for signal, (split, offset) in zip(roads.signals, own.tolist(), strict=True):
        varied, spread = signal, unknowns.spread("signals", signal.assumed, scenario.fit)
        if spread and signal.greens and not signal.stages:
            varied = _retimed(signal, spread, overall, split, offset)
            if signal.assumed and scenario.settings.junctions:
                # Such a split follows the flows, which would undo the change.
                varied = replace(varied, favour=signal.favour * math.exp(spread * split))
        signals.append(varied)
    return replace(roads, signals=tuple(signals)), np.append(overall, own)


def _retimed(signal: Signal, spread: float, cycle: float, split: float, offset: float) -> Signal:
    """Stretch the first green's part of the cycle against the rest: no overlap can arise."""
    cycle_s, first = signal.cycle_s, signal.greens[0]
    new_cycle_s, share = cycle_s * _factor(spread, cycle), first.duration_s / cycle_s
    odds = share * math.exp(spread * split)
    new_share = odds / (odds + 1 - share)

    def warped_s(time_s: float) -> float:
        cycles, part = divmod(time_s / cycle_s, 1)
        if part <= share:
            return new_cycle_s * (cycles + part * new_share / share)
        return new_cycle_s * (cycles + 1 - (1 - part) * (1 - new_share) / (1 - share))

    greens = []
    for green in signal.greens:
        from_s = (green.start_s - first.start_s) % cycle_s
        start_s, end_s = warped_s(from_s), warped_s(from_s + green.duration_s)
        duration_s = min(end_s - start_s, new_cycle_s)
        greens.append(Green(green.link, start_s, duration_s, green.onward, green.protected))
    phase = ((signal.offset_s + first.start_s) / cycle_s + spread * offset) % 1
    return replace(signal, cycle_s=new_cycle_s, greens=tuple(greens), offset_s=phase * new_cycle_s)
