"""Every corridor's best part built alone against today, on draws that chose nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dbl.engine.results import Outcome, Trace
from dbl.evaluation.corridors.grouping import Corridor, find_corridors
from dbl.evaluation.corridors.parts import Part, best_parts
from dbl.evaluation.corridors.traffic_range import LEAST_HOURS, paying_range
from dbl.evaluation.draws import CORRIDOR_STREAM, LADDER_STREAM, PARTS_STREAM, ladder_draws
from dbl.evaluation.effects.link_results import link_results
from dbl.evaluation.effects.travellers import bus_hours, car_hours
from dbl.evaluation.gain import Gain, Interval, mean_with_interval
from dbl.evaluation.memory import Plan, flipped
from dbl.evaluation.sampling import Progress, Sampler
from dbl.evaluation.verdict.drivers import Judgement, required_kinds, samplers_by_drivers
from dbl.scenario.candidates import FORMS

# Parts are chosen on this share of `corridor_draws`.
CHOOSING_SHARE = 1 / 2
# Rerouted runs are dear, so only some corridors meet both kinds of drivers: at most this many of
# those that gain, and this many of the others, whose riders have most to gain.
GAINERS, HOPEFULS = 10, 4
WHOLE_CITY_LEADERS = 3


@dataclass(frozen=True)
class Ranked:
    """`corridor` holds the lanes of the best part, and `whole` all the street's candidates.

    Buses and riders are at the part's busiest point, on the modelled day.

    `rider_gain` and `driver_loss` are hours for as many trips as are made today: a mean and its
    interval. `gain` also holds changes of mode and the charge for gridlock. `pays_between` is the
    range of traffic in which it pays, as multiples of the modelled level: None if there is none,
    and with an infinite end where it runs past the levels tried. A corridor is `fully_judged` if it
    met every kind of drivers that `robust.drivers` asks for.
    """

    corridor: Corridor
    lane_km: float
    buses_per_hour: float
    riders_per_hour: float
    judgement: Judgement
    rider_gain: Interval
    driver_loss: Interval
    pays_between: tuple[float, float] | None
    whole: tuple[int, ...] = ()
    whole_km: float = 0.0
    forms: tuple[str, ...] = ("take",)
    fully_judged: bool = True

    @property
    def gain(self) -> Gain:
        return self.judgement.gain

    @property
    def verdict(self) -> str:
        verdict = self.judgement.verdict
        return "unproven" if verdict == "pays" and not self.fully_judged else verdict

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
    samplers, required = samplers_by_drivers(sampler), required_kinds(sampler)
    first, stages = required[0], iter(range(5))

    def simulate(kind: str, stream: int, count: int, parts: Sequence[Part]) -> list[list[Outcome]]:
        """Today's outcomes, and then each part's."""
        done, tell = next(stages), progress or (lambda _: None)
        plans = [none, *(flipped(none, part) for part in parts)]
        return samplers[kind].table(stream, count, plans, lambda share: tell((done + share) / 5))

    def measure(parts: list[Part], count: int) -> list[float]:
        before, *table = simulate(first, PARTS_STREAM, count, parts)
        return [Gain.between(before, after, options.jam_share).mean for after in table]

    parts = best_parts(corridors, forms, measure, math.ceil(CHOOSING_SHARE * draws))
    before: dict[str, list[Outcome]] = {}
    before[first], *table = simulate(first, CORRIDOR_STREAM, draws, parts)
    after = {part: {first: outcomes} for part, outcomes in zip(parts, table, strict=True)}
    gains = {p: Gain.between(before[first], after[p][first], options.jam_share) for p in parts}
    for kind in samplers.keys() - {first}:
        leading = _leading(gains)[: WHOLE_CITY_LEADERS if sampler.whole_city else None]
        before[kind], *table = simulate(kind, CORRIDOR_STREAM, draws, leading)
        for part, outcomes in zip(leading, table, strict=True):
            after[part][kind] = outcomes
    on_rungs, *ladder = simulate(first, LADDER_STREAM, rungs, parts)
    causes = samplers[first].causes(CORRIDOR_STREAM, draws)
    levels = np.array([c.level for c in causes + samplers[first].causes(LADDER_STREAM, rungs)])
    # No lane can show a gain where today's roads gridlock, so that says nothing about levels.
    flowing = np.array([not outcome.gridlock for outcome in before[first] + on_rungs])
    flows = link_results(scenario, none, today, 1)
    ranked = []
    for corridor, part, on_ladder in zip(corridors, parts, ladder, strict=True):
        links = [link for lane in part for link in scenario.candidates[lane].links]
        busiest = max(links, key=lambda k: (flows.riders_per_hour[k], flows.buses_per_hour[k]))
        judgement = Judgement.between(before, after[part], options)
        hours = gains[part].hours + Gain.between(on_rungs, on_ladder, options.jam_share).hours
        between = paying_range(levels[flowing], np.array(hours)[flowing], levels.max())
        # Levels are tried under one kind of drivers, whose range is void if the other undoes it.
        undone = judgement.gain.mean <= 0 < gains[part].mean
        firsts = [site[0] for chain in corridor.chains for site in chain]
        ranked.append(
            Ranked(
                replace(corridor, lanes=part, chains=()),
                float(scenario.candidate_km[list(part)].sum()),
                float(flows.buses_per_hour[busiest]),
                float(flows.riders_per_hour[busiest]),
                judgement,
                *_by_mode(before[judgement.worse], after[part][judgement.worse]),
                None if undone else between,
                corridor.lanes,
                float(scenario.candidate_km[firsts].sum()),
                tuple(dict.fromkeys(forms[lane] for lane in part)),
                all(kind in after[part] for kind in required),
            )
        )
    return sorted(ranked, key=lambda row: -row.gain.mean)


def _leading(gains: dict[Part, Gain]) -> list[Part]:
    gainers = [part for part, gain in gains.items() if gain.mean >= LEAST_HOURS]
    gainers.sort(key=lambda part: -gains[part].mean)
    riders = {p: gain.rider_hours or 0.0 for p, gain in gains.items() if p not in gainers}
    hopefuls = sorted((p for p in riders if riders[p] >= LEAST_HOURS), key=lambda p: -riders[p])
    return gainers[:GAINERS] + hopefuls[:HOPEFULS]


def _by_mode(before: Sequence[Outcome], after: Sequence[Outcome]) -> tuple[Interval, Interval]:
    pairs = list(zip(before, after, strict=True))
    return (
        mean_with_interval([bus_hours(a, a) - bus_hours(b, a) for a, b in pairs]),
        mean_with_interval([car_hours(b, a) - car_hours(a, a) for a, b in pairs]),
    )
