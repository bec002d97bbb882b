"""The spans of stops over which two ranges of dates can be compared."""

from collections import defaultdict
from collections.abc import Collection
from difflib import SequenceMatcher
from itertools import groupby, pairwise
from typing import NamedTuple

from dbl.observed.catalogue import Catalogue
from dbl.observed.courses import Pair

Courses = dict[int, list[list[int]]]


class Span(NamedTuple):
    """From one stop to a later one, for these services. `course` has both, in order."""

    first: int
    last: int
    services: tuple[int, ...]
    course: list[int]


class Spans(NamedTuple):
    """Every span starts and ends at stops that both ranges have, so it bridges any other stop."""

    routes: list[Span]  # Each service from end to end.
    lanes: list[Span]  # The least that covers the lane.
    sections: list[Span]  # Between neighbouring stops.


def find_spans(
    before: Courses,
    after: Courses,
    covered: set[Pair],
    moved: Collection[int | None],
    catalogue: Catalogue,
) -> Spans:
    """`covered` are the lane's pairs of stops, and `moved` are stops to bridge in any case."""
    found = Spans([], [], [])
    for service in sorted(before.keys() & after.keys()):
        for number, old in enumerate(before[service]):
            new = max(after[service], key=lambda other: len({*old} & {*other}))
            blocks = SequenceMatcher(None, old, new, autojunk=False).get_matching_blocks()
            shared = [k for a, _, size in blocks for k in old[a : a + size] if k not in moved]
            if len(shared) < 2:
                continue
            # Where the observations name no route, each course is taken for one.
            if not (number and catalogue.services[service].route):
                found.routes.append(Span(shared[0], shared[-1], (service,), old))
            sections = [Span(*pair, (service,), old) for pair in pairwise(shared)]
            found.sections.extend(sections)
            on_lane = [bool(covered & (_pairs(s, old) | _pairs(s, new))) for s in sections]
            for treated, run in groupby(range(len(sections)), on_lane.__getitem__):
                if treated:
                    own = list(run)
                    found.lanes.append(sections[own[0]]._replace(last=sections[own[-1]].last))
    return Spans(found.routes, _pooled(found.lanes), _pooled(found.sections))


def _pairs(span: Span, stops: list[int]) -> set[Pair]:
    return set(pairwise(stops[stops.index(span.first) : stops.index(span.last) + 1]))


def _pooled(spans: list[Span]) -> list[Span]:
    """One span for all the services that share both its stops."""
    alike: dict[Pair, list[Span]] = defaultdict(list)
    for span in spans:
        alike[span.first, span.last].append(span)
    return [
        own[0]._replace(services=tuple(sorted({span.services[0] for span in own})))
        for own in alike.values()
    ]
