"""The flows at which a lane pays, on streets whose flow is only estimated, and where to count."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.evaluation.corridors.ranking import Ranked
from dbl.evaluation.corridors.traffic_range import LEAST_HOURS, paying_range
from dbl.evaluation.draws import CHECK_STREAM, is_made_up
from dbl.evaluation.gain import Gain
from dbl.evaluation.memory import Plan, flipped
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.drivers import required_kinds, samplers_by_drivers
from dbl.evaluation.verdict.headroom import Pinch, uncounted_pinches

# So many corridors that are not shown to pay are tried on all the check's draws.
OPEN_CORRIDORS = 3


class ToCount(NamedTuple):
    """A link to count. `low` and `high` are the ends of the 80% range of its cars an hour.

    If the draws show that the lanes of `subject` gain only at some flows there, `pays_between`
    holds those, with an infinite end where there is no limit. `worth_hours` is what deciding on
    the count would save, beside deciding now.
    """

    pinch: Pinch
    low: float
    high: float
    subject: str = ""
    pays_between: tuple[float, float] | None = None
    worth_hours: float = 0.0


def links_to_count(sampler: Sampler, plan: Plan, ranked: Sequence[Ranked]) -> list[ToCount]:
    """The links whose counts would settle most, and then the others where `plan` takes a lane."""
    scenario, draws = sampler.scenario, sampler.options.check_draws
    if not is_made_up(scenario):
        return []
    in_plan = np.flatnonzero(plan).tolist()
    unsettled = [row for row in ranked if row.verdict != "pays" and _hope(row) >= LEAST_HOURS]
    lanes = {*in_plan, *(lane for row in unsettled for lane in row.corridor.lanes)}
    pinches = uncounted_pinches(scenario, sorted(lanes))
    open_lanes = {pinch.lane for pinch in pinches}
    unsettled = [row for row in unsettled if open_lanes.intersection(row.corridor.lanes)]
    unsettled.sort(key=_hope, reverse=True)
    subjects = {row.corridor.name: row.corridor.lanes for row in unsettled[:OPEN_CORRIDORS]}
    if open_lanes.intersection(in_plan):
        subjects["the plan"] = tuple(in_plan)
    drawn = [each.flows for each in sampler.causes(CHECK_STREAM, draws)] if subjects else []
    if not drawn or drawn[0] is None:
        return [ToCount(k, k.cars, k.cars) for k in pinches if k.lane in in_plan]
    flows, found = np.array(drawn), dict[int, ToCount]()

    def ranged(pinch: Pinch) -> ToCount:
        return ToCount(pinch, *np.percentile(flows[:, pinch.link], [10, 90]).tolist())

    for name, gains in _gains(sampler, subjects).items():
        # The link is chosen before the gains are seen, so that chance does not choose it.
        fullest = next(pinch for pinch in pinches if pinch.lane in subjects[name])
        each = with_condition(ranged(fullest), name, flows[:, fullest.link], gains)
        if each.pays_between:
            found.setdefault(fullest.link, each)
    for pinch in pinches:
        if pinch.lane in in_plan:
            found.setdefault(pinch.link, ranged(pinch))
    return sorted(found.values(), key=lambda each: -each.worth_hours)


def with_condition(link: ToCount, subject: str, flows: Floats, gains: Floats) -> ToCount:
    """`flows` and `gains` go by draw. There is no condition if the gain holds at every flow."""
    between = paying_range(flows, gains)
    if between is None or not any(map(math.isfinite, between)):
        return link
    inside = (between[0] < flows) & (flows < between[1])
    worth_hours = float((gains * inside).mean() - max(gains.mean(), 0.0))
    return link._replace(subject=subject, pays_between=between, worth_hours=worth_hours)


def _hope(row: Ranked) -> float:
    """The mean gain if the corridor were built only on the draws on which it gains."""
    return float(np.maximum(row.gain.hours, 0).mean())


def _gains(sampler: Sampler, subjects: Mapping[str, Sequence[int]]) -> dict[str, Floats]:
    """Each set of lanes on the check's draws, under the first kind of drivers that must gain."""
    options, none = sampler.options, np.zeros(len(sampler.scenario.candidates), bool)
    plans = [none, *(flipped(none, lanes) for lanes in subjects.values())]
    own = samplers_by_drivers(sampler)[required_kinds(sampler)[0]]
    today, *table = own.table(CHECK_STREAM, options.check_draws, plans)
    gains = (np.array(Gain.between(today, after, options.jam_share).hours) for after in table)
    return dict(zip(subjects, gains, strict=True))
