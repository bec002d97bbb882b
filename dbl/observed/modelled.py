"""Observed times beside a model's: the delay on its links, and the change that it predicts."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.scenario import Scenario, Transit


class LinkDelays(NamedTuple):
    """Delay beyond the quiet hours, on the stretches between stops that were observed."""

    stretch: list[int]  # For each link, the stretch that it is on, or -1.
    seconds: list[float]  # For each stretch, a bus's delay over the whole of it.
    metres: list[float]

    def per_km(self) -> list[float | None]:
        """For each link, a bus's seconds of delay on each km of its stretch."""
        return [None if n < 0 else 1000 * self.seconds[n] / self.metres[n] for n in self.stretch]

    def over(self, links: Iterable[int]) -> float | None:
        """All the delay on the stretches that these links are on, which no lane can exceed.

        None unless each of them was observed.
        """
        own = {self.stretch[link] for link in links}
        return None if -1 in own or not own else sum(self.seconds[n] for n in own)


def link_delays(scenario: Scenario) -> LinkDelays:
    """Where stretches overlap on a link, the one with most observed buses holds."""
    found = LinkDelays([-1] * len(scenario.roads.links), [], [])
    for time in sorted(scenario.evidence.bus_times, key=lambda time: time.runs):
        if time.source != "observed" or time.free_seconds is None:
            continue
        line = scenario.transit.lines[time.line]
        links = line.links[line.calls[time.from_call].position : line.calls[time.to_call].position]
        for link in links:
            found.stretch[link] = len(found.seconds)
        found.seconds.append(max(time.seconds - time.free_seconds, 0.0))
        found.metres.append(time.length_m or sum(scenario.roads.links[k].length_m for k in links))
    return found


def predicted_changes(
    transit: Transit,
    today_s: Sequence[Floats],
    planned_s: Sequence[Floats],
    spans: Sequence[tuple[str, str]],
) -> list[float]:
    """The change in the median time from one stop to another, or NaN if no line has both.

    `today_s` and `planned_s` hold, for each line, the time at which each bus reached each call.
    """
    changes_s = []
    for first, last in spans:
        times_s: tuple[list[float], list[float]] = ([], [])
        for line, *runs in zip(transit.lines, today_s, planned_s, strict=True):
            ids = [transit.stops[call.stop].id for call in line.calls]
            if first in ids and last in ids[(a := ids.index(first)) + 1 :]:
                for own, calls_s in zip(times_s, runs, strict=True):
                    taken_s = calls_s[:, ids.index(last, a + 1)] - calls_s[:, a]
                    own += taken_s[np.isfinite(taken_s)].tolist()
        before_s, after_s = (np.median(own) if own else np.nan for own in times_s)
        changes_s.append(float(after_s - before_s))
    return changes_s
