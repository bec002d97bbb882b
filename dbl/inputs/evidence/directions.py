"""Which of a route's lines a list of stops is for, where its direction is a word or is absent."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dbl.inputs.evidence.service import Service
from dbl.inputs.observations.count_sites import compass_degrees

# The example that GTFS gives for direction_id, which feeds follow.
_USUAL_IDS = {
    **dict.fromkeys(("outbound", "outward", "out", "ob", "o"), "0"),
    **dict.fromkeys(("inbound", "inward", "in", "ib", "i"), "1"),
}


class Listing(NamedTuple):
    """Stops that a table gives under one direction. If `ordered`, they are in the bus's order."""

    word: str
    stops: Sequence[str]
    ordered: bool


class Fit(NamedTuple):
    """How well a listing fits a line. A later field counts only where the earlier ones tie.

    The signs are 1 for agreement, -1 for the opposite, and 0 where nothing is known.
    """

    order: int
    share: float  # Of the listing's stops, those that the line serves
    heading: int
    usual_id: int


def fit_of(listing: Listing, line: int, stops: Sequence[str], service: Service) -> Fit:
    """`stops` are the ids of all of the line's stops, in order."""
    at = {stop: number for number, stop in enumerate(stops)}
    steps = np.diff([at[stop] for stop in listing.stops if stop in at])
    order = int(np.sign(np.sign(steps).sum())) if listing.ordered else 0
    own = set(listing.stops)
    share = len(own & at.keys()) / len(own)
    word, direction = listing.word.lower(), service.directions[line]
    usual_id = (
        (1 if _USUAL_IDS[word] == direction else -1) if direction and word in _USUAL_IDS else 0
    )
    return Fit(order, share, _heading(word, line, service), usual_id)


def _heading(word: str, line: int, service: Service) -> int:
    """Whether a word is the line's headsign, or the compass point from its start to its end."""
    pattern = service.patterns[line]
    if not (pattern and service.timetable):
        return 0
    if word and word.removeprefix("to ") == pattern.headsign.lower():
        return 1
    (x0, y0), (x1, y1) = service.timetable.stops.lonlat[pattern.stops[[0, -1]]]
    bearing = math.atan2((x1 - x0) * math.cos(math.radians(y0)), y1 - y0)
    along = math.cos(bearing - math.radians(compass_degrees(word))) * ((x0, y0) != (x1, y1))
    return int(along > 0.3) - int(along < -0.3)


def lines_by_word(
    listings: Sequence[Listing], stops: Mapping[int, Sequence[str]], service: Service
) -> dict[str, list[int] | None]:
    """The lines that each of a route's words means, or None if that cannot be told.

    `stops` has those of each of the route's lines.
    """
    fits = {
        n: {each.word: fit_of(each, n, own, service) for each in listings}
        for n, own in stops.items()
    }
    found: dict[str, list[int] | None] = {each.word: [] for each in listings}
    unclear = set()
    for line, own in fits.items():
        best = max(own.values())
        words = [word for word, fit in own.items() if fit == best and fit.share]
        # A line that runs the other way may fit the same word better, or just as well.
        rivals = [
            fits[other][word]
            for other in fits
            for word in words
            if _opposite(line, other, stops, service)
            and fits[other][word] == max(fits[other].values())
        ]
        if words[1:] or best in rivals:
            unclear |= {*words}
        elif words and best > max(rivals, default=Fit(-2, 0, 0, 0)):
            found[words[0]] = [*(found[words[0]] or ()), line]
    return found | dict.fromkeys(unclear)


def _opposite(line: int, other: int, stops: Mapping[int, Sequence[str]], service: Service) -> bool:
    """Whether two lines have different directions in the feed, or pass their stops in reverse."""
    one, two = service.patterns[line], service.patterns[other]
    if one and two and one.direction and two.direction and one.route == two.route:
        return one.direction != two.direction
    at = {stop: number for number, stop in enumerate(stops[other])}
    shared = [at[stop] for stop in stops[line] if stop in at]
    return line != other and sum(np.sign(later - first) for first, later in pairwise(shared)) < 0
