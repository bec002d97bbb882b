"""A street as a planner names it: "High Street northbound between Mill Lane and Bridge Road"."""

import difflib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from dbl.errors import InputError, require
from dbl.inputs.candidates.locating import Locator
from dbl.inputs.geometry.geo import link_lines
from dbl.scenario import Candidate, Roads, Scenario
from dbl.scenario.candidates import FORMS, first_designs

BOUNDS = {"eastbound": (1, 0), "northbound": (0, 1), "westbound": (-1, 0), "southbound": (0, -1)}
# Pieces of one name that lie further apart than this are different streets.
GAP_M = 400.0
# A cross street comes this near, and a drawn line takes the carriageways within this distance.
MEETS_M, DRAWN_M = 60.0, 35.0
_LISTED = 12
_ENDS = re.compile(r"(.+?),? between (.+?) and (.+)|(.+?)(?:,? from|,) (.+?) to (.+)", re.I)
_BOUND = re.compile(rf"\s+({'|'.join(BOUNDS)})\b", re.I)


class Road(NamedTuple):
    """A piece of road with its name, and its line in metres."""

    name: str
    line: Any


@dataclass(frozen=True)
class Street:
    """`line` holds all its carriageways, in metres. `ends` are the cross streets asked for."""

    name: str
    line: Any
    ends: tuple[str, str] | None = None
    bound: str | None = None

    @property
    def title(self) -> str:
        between = f" between {self.ends[0]} and {self.ends[1]}" if self.ends else ""
        return " ".join(filter(None, (self.name, self.bound))) + between


def roads_of(roads: Roads) -> list[Road]:
    return [
        Road(link.name, line) for link, line in zip(roads.links, link_lines(roads), strict=True)
    ]


def find_street(text: str, roads: Sequence[Road], whole: bool = False) -> Street:
    """Streets of one name in several districts are refused, unless `whole` takes them all."""
    lines: dict[str, list[Any]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for name, line in roads:
        if folded := _folded(name):
            lines[spelling.setdefault(folded, name)].append(line)
    require(lines, "the roads have no names: draw a line along the street, or give ids")
    text, bound, ends = " ".join(text.split()), None, None
    if _folded(text) not in spelling:
        if found := _BOUND.search(text):
            text, bound = _BOUND.sub("", text, 1), found[1].lower()
        if found := _ENDS.fullmatch(text):
            text, *ends = filter(None, found.groups())
    name = _one_name(text, list(lines))
    line = shapely.MultiLineString(lines[name])
    if ends:
        crossing = _cross_streets(line, name, roads)
        first, last = (_one_name(end, crossing, f"that meets {name}") for end in ends)
        cuts = (shapely.MultiLineString(lines[end]) for end in (first, last))
        line = _between(line, *(shapely.shortest_line(line, cut).coords[0] for cut in cuts))
        require(line.length, f"{first} and {last} meet {name} at the same place")
        return Street(name, line, (first, last), bound)
    return Street(name, line if whole else _one_piece(name, line, roads), None, bound)


def street_along(drawn: Any, roads: Sequence[Road]) -> Street:
    """The roads that run along a drawn line, under the name that most of them have."""
    drawn = shapely.line_merge(drawn)
    band, pieces = drawn.buffer(DRAWN_M, cap_style="flat"), []
    for index in shapely.STRtree([road.line for road in roads]).query(band, "intersects"):
        for piece in _lines(roads[index].line.intersection(band)):
            ends = shapely.line_locate_point(drawn, shapely.get_point(piece, [0, -1]))
            if np.ptp(ends) > 0.7 * piece.length:
                pieces.append(Road(roads[index].name, piece))
    require(pieces, "the drawn line runs along no road")
    metres: Counter[str] = Counter()
    for name, piece in pieces:
        metres[name] += round(piece.length)
    # A back street that only brushes the band is left out.
    kept = [piece for name, piece in pieces if metres[name] > 0.15 * drawn.length]
    return Street(metres.most_common(1)[0][0] or "The drawn street", shapely.MultiLineString(kept))


def links_on(roads: Roads, line: Any, name: str = "") -> set[int]:
    """The links, in either direction, that lie mostly on a street's line.

    A busway that runs beside it is part of it, though maps often give that another name.
    """
    locator, band, axis = Locator(roads), line.buffer(DRAWN_M), axis_of(line)
    busways = {
        index
        for index in (index for index, link in enumerate(roads.links) if not link.lanes)
        if (course := shapely.LineString(roads.geometry(index))).intersects(band)
        if min((course & band).length, abs(advance_m(roads, [index], axis))) > 0.7 * course.length
    }
    covers = (locator.cover(each, name) for each in (line, line.reverse()))
    return busways | {
        link for cover in covers for link in cover.metres if cover.holds(roads, [link])
    }


def axis_of(line: Any) -> Any:
    """The unit vector along a street, pointing east or north."""
    points = shapely.get_coordinates(shapely.segmentize(line, 20))
    axis = np.linalg.eigh(np.cov(points.T))[1][:, -1]
    return axis * np.sign(axis[np.abs(axis).argmax()])


def bound_of(heading: Any) -> str:
    return max(BOUNDS, key=lambda name: float(np.dot(BOUNDS[name], heading)))


def advance_m(roads: Roads, links: Sequence[int], heading: Any) -> float:
    """How far these links lead in the direction of a unit vector."""
    ends = (roads.geometry(link) for link in links)
    return float(sum(np.subtract(points[-1], points[0]) @ heading for points in ends))


def heading_of(street: Street) -> Any:
    """The unit vector of the direction that was asked for."""
    axis = axis_of(street.line)
    agrees = float(axis @ BOUNDS[street.bound or bound_of(axis)])
    cause = f"it runs {bound_of(axis)} and {bound_of(-axis)}"
    require(abs(agrees) > 0.35, f"{street.name} is not {street.bound}: {cause}")
    return axis * np.sign(agrees)


def lanes_named(scenario: Scenario, text: str, every_design: bool = False) -> list[int]:
    """The candidates of a street: those of the design after a colon, or else each stretch's first.

    A candidate's own id or name stands for it alone.
    """
    candidates, roads = scenario.candidates, scenario.roads
    if own := [k for k, each in enumerate(candidates) if text in (each.id, each.name)]:
        return own[:1]
    stem, _, form = (part.strip() for part in text.rpartition(":"))
    stem, form = (stem, form.lower()) if stem and form.lower() in FORMS else (text, "")
    street = find_street(stem, roads_of(roads), whole=True)
    links = links_on(roads, street.line, street.name)

    def fits(each: Candidate) -> bool:
        metres = [roads.links[link].length_m * (1 if link in links else -1) for link in each.links]
        along = not street.bound or advance_m(roads, each.links, heading_of(street)) > 0
        return sum(metres) > 0 and along and form in ("", each.form)

    found = np.array(list(map(fits, candidates)), dtype=bool)
    kind = f"{FORMS[form]} " if form else ""
    require(found.any(), f"{street.title} has no {kind}candidate: task=inspect lists them")
    if not (form or every_design):
        # Removing a lane, or closing the street, is never what a bare name means.
        found &= [each.design not in ("remove", "gate") for each in candidates]
        found = first_designs(candidates, found)
    return np.flatnonzero(found).tolist()


def _folded(name: str) -> str:
    """A name without its accents, capitals and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"\w+", plain.replace("'", "")))


def _one_name(text: str, names: Sequence[str], where: str = "") -> str:
    """The name that is typed in full, or else the only one that has all the typed words."""
    folded = {_folded(name): name for name in names}
    if (typed := _folded(text)) in folded:
        return folded[typed]
    matches = [name for key, name in folded.items() if typed and _has_words(key, typed)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{text[:80]!r} could be any of: {_listed(sorted(matches))}")
    near = [folded[key] for key in difflib.get_close_matches(typed[:80], folded, 5, 0.7)]
    others = near or (names if where else ())
    hint = f". {'The nearest names' if near else 'They'} are: {_listed(others)}" if others else ""
    raise InputError(f"there is no street called {text[:80]!r} {where}".rstrip() + hint)


def _has_words(name: str, typed: str) -> bool:
    """Whether the typed words come in this order. Short ones may abbreviate, as Av or Rd do."""

    def stands_for(short: str, word: str) -> bool:
        if short.isdigit() or len(short) > 4 or short == typed:
            return short == word
        return word.startswith(short) or bool(re.fullmatch(".*".join(short), word))

    words = iter(name.split())
    return all(any(stands_for(short, word) for word in words) for short in typed.split())


def _listed(names: Sequence[str]) -> str:
    more = f"; and {len(names) - _LISTED} more" * (len(names) > _LISTED)
    return "; ".join(names[:_LISTED]) + more


def _cross_streets(line: Any, name: str, roads: Sequence[Road]) -> list[str]:
    """Their names, in order along the street."""
    near = shapely.STRtree([road.line for road in roads]).query(line, "dwithin", MEETS_M)
    axis, others = axis_of(line), (roads[index] for index in near)
    named = [road for road in others if _folded(road.name) not in ("", _folded(name))]
    named.sort(key=lambda road: shapely.shortest_line(line, road.line).coords[0] @ axis)
    return list(dict.fromkeys(road.name for road in named))


def _between(line: Any, start: Any, end: Any) -> Any:
    chord = shapely.LineString([start, end])
    band = chord.buffer(max(0.6 * chord.length, MEETS_M), cap_style="flat")
    return shapely.MultiLineString([piece for part in line.geoms for piece in _lines(part & band)])


def _one_piece(name: str, line: Any, roads: Sequence[Road]) -> Any:
    """Of streets with one name, the one that is far the longest."""
    districts = shapely.get_parts(line.buffer(GAP_M / 2))
    parts = shapely.get_parts(line)
    pieces = [shapely.MultiLineString([*parts[shapely.intersects(d, parts)]]) for d in districts]
    pieces.sort(key=lambda piece: -piece.length)
    if len(pieces) == 1 or pieces[0].length > 4 * pieces[1].length:
        return pieces[0]
    ends = (_cross_streets(piece, name, roads) or ["?"] for piece in pieces)
    choices = _listed([f"{name} between {each[0]} and {each[-1]}" for each in ends])
    raise InputError(f"{len(pieces)} streets are called {name}, so give one of: {choices}")


def _lines(geometry: Any) -> list[Any]:
    parts = shapely.get_parts(geometry)
    return [part for part in parts if part.geom_type == "LineString" and part.length]
