"""Observed times beside a model's: the delay on its links, and the change that it predicts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.scenario import Scenario, Transit


class LinkDelays(NamedTuple):
    """Delay beyond the quiet hours, on the stretches between stops that were observed."""

    parts: list[dict[int, float]]  # For each link, the metres of each stretch that lie on it.
    seconds: list[float]  # For each stretch, a bus's delay over the whole of it.
    metres: list[float]

    def per_km(self) -> Floats:
        """For each link, a bus's seconds of delay on each km, or NaN."""
        rates = 1000 * np.divide(self.seconds, self.metres)
        return np.array(
            [
                np.average(rates[[*own]], weights=[*own.values()]) if own else np.nan
                for own in self.parts
            ]
        )

    def over(self, links: Iterable[int]) -> float | None:
        """A bus's delay along these links, or None unless each of them was observed.

        A stretch that lies mostly on them counts whole, since its queue may well be there.
        """
        covered_m: dict[int, float] = defaultdict(float)
        for link in links:
            if not self.parts[link]:
                return None
            for stretch, metres in self.parts[link].items():
                covered_m[stretch] += metres
        shares = {n: metres / self.metres[n] for n, metres in covered_m.items()}
        return sum(self.seconds[n] * (1 if share >= 0.5 else share) for n, share in shares.items())


def link_delays(scenario: Scenario) -> LinkDelays:
    """Where the stretches of several lines overlap, those with most observed buses hold."""
    links = scenario.roads.links
    found = LinkDelays([{} for _ in links], [], [])
    for time in sorted(scenario.evidence.bus_times, key=lambda time: -time.runs):
        if time.source != "observed" or time.free_seconds is None:
            continue
        line = scenario.transit.lines[time.line]
        ends_m = np.cumsum([0, *(links[link].length_m for link in line.links)])
        calls = (line.calls[time.from_call], line.calls[time.to_call])
        from_m, to_m = (ends_m[call.position] - (call.back_m or 0) for call in calls)
        for link, metres in zip(line.links, np.diff(ends_m.clip(from_m, to_m)), strict=True):
            free_m = links[link].length_m - sum(found.parts[link].values())
            if min(metres, free_m) >= 1:
                found.parts[link][len(found.seconds)] = float(min(metres, free_m))
        found.seconds.append(max(time.seconds - time.free_seconds, 0.0))
        found.metres.append(max(float(to_m - from_m), 1.0))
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
