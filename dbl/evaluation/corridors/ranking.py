"""Every corridor's best part built alone against today, on draws that chose nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dbl.arrays import Floats
from dbl.engine.results import Outcome, Trace
from dbl.evaluation.corridors.grouping import Corridor, find_corridors
from dbl.evaluation.corridors.parts import Part, best_parts
from dbl.evaluation.draws import CORRIDOR_STREAM, LADDER_STREAM, PARTS_STREAM, ladder_draws
from dbl.evaluation.effects.link_results import link_results
from dbl.evaluation.effects.travellers import bus_hours, car_hours
from dbl.evaluation.gain import Gain, hours_gained, mean_with_interval
from dbl.evaluation.memory import Plan, flipped
from dbl.evaluation.sampling import Progress, Sampler
from dbl.scenario.candidates import FORMS

Interval = tuple[float, float, float]

# The range of traffic in which a corridor pays is the best of many, so its mean gain must clear
# this many standard errors, on this many draws.
RANGE_ERRORS, RANGE_DRAWS = 3.0, 4
# A smaller gain is rounding, or too small to matter.
LEAST_HOURS = 0.01
# Parts are chosen on this share of `corridor_draws`. To pay for that, only the corridors that then
# lead get all their draws: this share of them, and at least this many. The rest get a third.
CHOOSING_SHARE, LEADING_SHARE, FEWEST_LEADING = 1 / 3, 1 / 4, 8


@dataclass(frozen=True)
class Ranked:
    """`corridor` holds the lanes of the best part, and `whole` all the street's candidates.

    Buses and riders are at the part's busiest point, on the modelled day.

    `rider_gain` and `driver_loss` are hours for as many trips as are made today: a mean and its
    interval. `gain` also holds changes of mode and the charge for gridlock. `pays_between` is the
    range of traffic in which it pays, as multiples of the modelled level: None if there is none,
    and with an infinite end where it runs past the levels tried.
    """

    corridor: Corridor
    lane_km: float
    buses_per_hour: float
    riders_per_hour: float
    gain: Gain
    rider_gain: Interval
    driver_loss: Interval
    pays_between: tuple[float, float] | None
    whole: tuple[int, ...] = ()
    whole_km: float = 0.0
    forms: tuple[str, ...] = ("take",)

    @property
    def design(self) -> str:
        return ", ".join(FORMS[form] for form in self.forms)

    @property
    def riders_per_bus(self) -> float:
        return self.riders_per_hour / self.buses_per_hour if self.buses_per_hour else 0.0

    @property
    def break_even_riders(self) -> float | None:
        """The riders a bus at which their gain covers the rest, all loads changing in proportion.

        None if riders gain nothing, since more of them would then not help.
        """
        if (riders := self.rider_gain[0]) < LEAST_HOURS:
            return None
        return self.riders_per_bus * max(1 - self.gain.mean / riders, 0.0)

    @property
    def break_even_level(self) -> float | None:
        """The end of `pays_between` that is nearest to the modelled traffic."""
        ends = filter(math.isfinite, self.pays_between or ())
        return min(ends, key=lambda level: abs(level - 1), default=None)


def rank_corridors(
    sampler: Sampler, today: Trace, allowed: Plan, progress: Progress | None = None
) -> list[Ranked]:
    """`today` is the modelled day with no new lane, and `allowed` the lanes not forbidden."""
    scenario, options, none = sampler.scenario, sampler.options, np.zeros_like(allowed)
    if not (corridors := find_corridors(scenario, allowed)):
        return []
    draws, rungs = options.corridor_draws, ladder_draws(options)
    forms = [candidate.form for candidate in scenario.candidates]
    stages = iter(range(5))

    def simulate(stream: int, count: int, parts: Sequence[Part]) -> list[list[Outcome]]:
        done, tell = next(stages), progress or (lambda _: None)
        plans = [none, *(flipped(none, part) for part in parts)]
        return sampler.table(stream, count, plans, lambda share: tell((done + share) / 5))

    def measure(parts: list[Part], count: int) -> list[float]:
        before, *table = simulate(PARTS_STREAM, count, parts)
        return [Gain.between(before, after, options.jam_share).mean for after in table]

    choices = best_parts(corridors, forms, measure, math.ceil(CHOOSING_SHARE * draws))
    parts = [choice.lanes for choice in choices]
    leading = [choice.lanes for choice in sorted(choices, key=lambda choice: -choice.hours)]
    leading = leading[: max(math.ceil(LEADING_SHARE * len(parts)), FEWEST_LEADING)]
    table = dict(zip(parts, simulate(CORRIDOR_STREAM, max(rungs, 2), parts)[1:], strict=True))
    before, *longer = simulate(CORRIDOR_STREAM, draws, leading)
    table.update(zip(leading, longer, strict=True))
    ladder = simulate(LADDER_STREAM, rungs, parts)
    causes = sampler.causes(CORRIDOR_STREAM, draws) + sampler.causes(LADDER_STREAM, rungs)
    levels, all_before = np.array([each.level for each in causes]), before + ladder[0]
    # No lane can show a gain where today's roads gridlock, so that says nothing about levels.
    flowing = np.array([not outcome.gridlock for outcome in all_before])
    flows = link_results(scenario, none, today, 1)
    ranked = []
    for corridor, part, on_ladder in zip(corridors, parts, ladder[1:], strict=True):
        links = [link for lane in part for link in scenario.candidates[lane].links]
        busiest = max(links, key=lambda k: (flows.riders_per_hour[k], flows.buses_per_hour[k]))
        after = table[part]
        met = np.r_[: len(after), draws : draws + rungs]
        pairs = zip(met, after + on_ladder, strict=True)
        gains = np.array([hours_gained(all_before[k], b, options.jam_share) for k, b in pairs])
        firsts = [site[0] for chain in corridor.chains for site in chain]
        ranked.append(
            Ranked(
                replace(corridor, lanes=part, chains=()),
                float(scenario.candidate_km[list(part)].sum()),
                float(flows.buses_per_hour[busiest]),
                float(flows.riders_per_hour[busiest]),
                Gain.between(before[: len(after)], after, options.jam_share),
                *_by_mode(before[: len(after)], after),
                paying_range(levels[met][flowing[met]], gains[flowing[met]], levels[met].max()),
                corridor.lanes,
                float(scenario.candidate_km[firsts].sum()),
                tuple(dict.fromkeys(forms[lane] for lane in part)),
            )
        )
    return sorted(ranked, key=lambda row: -row.gain.mean)


def _by_mode(before: Sequence[Outcome], after: Sequence[Outcome]) -> tuple[Interval, Interval]:
    pairs = list(zip(before, after, strict=True))
    return (
        mean_with_interval([bus_hours(a, a) - bus_hours(b, a) for a, b in pairs]),
        mean_with_interval([car_hours(b, a) - car_hours(a, a) for a, b in pairs]),
    )


def paying_range(levels: Floats, gains: Floats, highest: float = 0.0) -> tuple[float, float] | None:
    """The run of draws, in order of level, whose gains add up to most, if that is not chance.

    A gain need not rise with traffic: a lane may be idle, then bypass a queue, then cause one.
    If a level up to `highest` was tried and left out, the range ends with the last of `levels`.
    """
    order = levels.argsort()
    levels, gains = levels[order], gains[order]
    totals = np.concatenate([[0.0], (gains - LEAST_HOURS).cumsum()])
    end = int((totals - np.minimum.accumulate(totals)).argmax())
    start = end - int(totals[: end + 1][::-1].argmin())
    inside = gains[start:end]
    if len(inside) < RANGE_DRAWS:
        return None
    if inside.mean() <= RANGE_ERRORS * inside.std(ddof=1) / len(inside) ** 0.5:
        return None
    top = float(levels[-1]) if highest > levels[-1] else math.inf
    edges = [-math.inf, *((levels[:-1] + levels[1:]) / 2).tolist(), top]
    return edges[start], edges[end]
