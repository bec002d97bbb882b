"""Share runs out among passes, and passes among threads."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np

from dbl.engine.city import tracing
from dbl.engine.city.districts.effects import Districts
from dbl.engine.city.loading import Run
from dbl.engine.city.network import Day
from dbl.engine.city.settling import Planned, settle
from dbl.engine.results import Outcome, Trace
from dbl.engine.simd import LANES
from dbl.engine.threads import on_threads

Result = TypeVar("Result")


def outcomes(runs: Sequence[Run], rerouting: bool, threads: int) -> list[Outcome]:
    def score(part: list[Run]) -> list[Outcome]:
        return Planned(part, rerouting).settled_outcomes()

    _settle([run.day for run in runs], threads)
    planned = iter(_in_passes(score, [run for run in runs if run.plan.any()], threads))
    return [
        day.today.outcome if day.today and not plan.any() else next(planned) for day, plan in runs
    ]


def district_outcomes(runs: Sequence[Run], threads: int) -> list[Outcome]:
    """With routes fixed, and each lane simulated in its district only.

    A plan that closes a street has its whole network loaded, since its drivers leave the district.
    """
    days = list(dict.fromkeys(run.day for run in runs))
    _settle(days, threads)
    by_base: dict[Day | None, list[int]] = defaultdict(list)
    gates = np.array([each.design == "gate" for each in days[0].scenario.candidates], bool)
    for number, (day, plan) in enumerate(runs):
        by_base[None if (plan & gates).any() else day.base or day].append(number)
    found: dict[int, Outcome] = {}
    for base, numbers in by_base.items():
        own = [runs[number] for number in numbers]
        if base:
            company = [day for day in days if (day.base or day) is base][:LANES]
            results = _districts(base).outcomes(own, company, threads)
        else:
            results = outcomes(own, False, threads)
        found |= zip(numbers, results, strict=True)
    return [found[number] for number in range(len(runs))]


_districts = lru_cache(maxsize=4)(Districts)


def traces(runs: Sequence[Run], frame_s: float, rerouting: bool, threads: int) -> list[Trace]:
    def trace(part: list[Run]) -> list[Trace]:
        traffic = Planned(part, rerouting)
        if rerouting:
            traffic.settled_outcomes()
        return tracing.traces(traffic, frame_s)

    _settle([run.day for run in runs], threads)
    return _in_passes(trace, runs, threads)


def _settle(days: Sequence[Day], threads: int) -> None:
    waiting = [day for day in dict.fromkeys(days) if not day.today]
    if bases := [day.base for day in waiting if day.base]:
        _settle(bases, threads)
    alike = defaultdict(list)
    for day in waiting:
        if not day.today:
            alike[day.network, bool(day.base), day.scenario.settings.route_rounds].append(day)
    parts = [each[k : k + LANES] for each in alike.values() for k in range(0, len(each), LANES)]
    on_threads(settle, parts, threads)


def _in_passes(
    simulate: Callable[[list[Run]], list[Result]], runs: Sequence[Run], threads: int
) -> list[Result]:
    alike = defaultdict(list)
    for number, run in enumerate(runs):
        alike[run.day.network, run.day.scenario.settings.route_rounds].append(number)
    parts = [each[k : k + LANES] for each in alike.values() for k in range(0, len(each), LANES)]
    results = on_threads(simulate, [[runs[number] for number in part] for part in parts], threads)
    found = {n: x for pair in zip(parts, results, strict=True) for n, x in zip(*pair, strict=True)}
    return [found[number] for number in range(len(runs))]
