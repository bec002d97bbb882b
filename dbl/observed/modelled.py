"""Observed times beside a model's: the delay on its links, and the change that it predicts."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.scenario import Scenario, Transit


class LinkDelays(NamedTuple):
    """Delay beyond the quiet hours, on the stretches between stops that were observed."""

    stretches: list[list[int]]  # For each link, the stretches on it, in the order of the street.
    seconds: list[float]  # For each stretch, a bus's delay over the whole of it.
    metres: list[float]

    def per_km(self) -> Floats:
        """For each link, a bus's seconds of delay on each km of its first stretch, or NaN."""
        rates = [1000 * s / m for s, m in zip(self.seconds, self.metres, strict=True)]
        return np.array([rates[own[0]] if own else np.nan for own in self.stretches])

    def over(self, links: Iterable[int]) -> float | None:
        """All the delay on the stretches that these links are on, which no lane can exceed.

        None unless each of the links was observed.
        """
        own = [self.stretches[link] for link in links]
        return sum(self.seconds[n] for n in set().union(*own)) if all(own) else None


def link_delays(scenario: Scenario) -> LinkDelays:
    """Where the stretches of several lines overlap, the one with most observed buses holds."""
    count, found = len(scenario.roads.links), LinkDelays([], [], [])
    reaching, leaving = [-1] * count, [-1] * count
    for time in sorted(scenario.evidence.bus_times, key=lambda time: time.runs):
        if time.source != "observed" or time.free_seconds is None or not time.length_m:
            continue
        line = scenario.transit.lines[time.line]
        first, last = line.calls[time.from_call], line.calls[time.to_call]
        for link in line.links[first.position : last.position]:
            reaching[link] = len(found.seconds)
        # From a stop along a link, the wait at that link's signal is part of the next stretch.
        if first.back_m and first.position:
            leaving[line.links[first.position - 1]] = len(found.seconds)
        found.seconds.append(max(time.seconds - time.free_seconds, 0.0))
        found.metres.append(time.length_m)
    found.stretches.extend(
        [n for n in own if n >= 0] for own in zip(reaching, leaving, strict=True)
    )
    return found


class ObservedDelay(NamedTuple):
    """On a corridor: a bus's seconds, and all its riders' hours in the studied period."""

    seconds: float
    rider_hours: float


def corridor_delay(
    scenario: Scenario, delays: LinkDelays, lanes: Iterable[int], riders_per_hour: float
) -> ObservedDelay | None:
    seconds = delays.over(link for lane in lanes for link in scenario.candidates[lane].links)
    if seconds is None:
        return None
    return ObservedDelay(seconds, seconds / 3600 * riders_per_hour * scenario.settings.window_hours)


def predicted_change(
    transit: Transit,
    today_s: Sequence[Floats],
    planned_s: Sequence[Floats],
    course: Sequence[str],
    span: tuple[str, str],
) -> float:
    """The change in the median time between two stops of a course, or NaN if no line runs there.

    `today_s` and `planned_s` hold, for each line, when each bus entered the model, reached each of
    its calls, and left the model. A stop outside the model is timed at the model's edge.
    """
    times_s: tuple[list[float], list[float]] = ([], [])
    first, last = map(course.index, span)
    for line, *runs in zip(transit.lines, today_s, planned_s, strict=True):
        ids = [transit.stops[call.stop].id for call in line.calls]
        at = [course.index(id) if id in course else np.nan for id in ids]
        enters = len(at) > 1 and first < at[0] <= last and at[0] < at[1]
        leaves = len(at) > 1 and first <= at[-1] < last and at[-2] < at[-1]
        if (first in at or enters) and (last in at or leaves):
            a = at.index(first) + 1 if first in at else 0
            b = at.index(last) + 1 if last in at else len(at) + 1
            for own, run_s in zip(times_s, runs, strict=True):
                taken_s = run_s[:, b] - run_s[:, a]
                own += taken_s[np.isfinite(taken_s) & (a < b)].tolist()
    before_s, after_s = (np.median(own) if own else np.nan for own in times_s)
    return float(after_s - before_s)
