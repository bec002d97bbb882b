"""A scenario without its quiet back streets, which cost most of a large city's simulation."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbl.engine.city.survey import survey
from dbl.scenario import Candidate, Evidence, Line, Roads, Route, Scenario

Links = NDArray[np.bool_]
User = TypeVar("User", Line, Candidate, Route)
# In joining the zones up, a second on a street that would otherwise go counts as this many.
_RELUCTANCE = 5.0


def thinned(scenario: Scenario, quiet_cars: float) -> Scenario:
    """Keep the links with `quiet_cars` an hour or more on the modelled day, and all that buses,
    candidates, signals and given routes need. Every trip that had a way keeps one.
    """
    year = scenario.year
    periods = [scenario.in_hours(), *(each.scenario for each in (year.others if year else ()))]
    kept = np.any([_needed(period, quiet_cars) for period in periods], axis=0)
    thin, *others = (_only(period, kept) for period in periods)
    if not year:
        return thin
    named = (replace(each, scenario=own) for each, own in zip(year.others, others, strict=True))
    return replace(thin, objective=scenario.objective, year=replace(year, others=tuple(named)))


def _needed(scenario: Scenario, quiet_cars: float) -> Links:
    roads = scenario.roads
    kept = survey(scenario).flows[: len(roads.links)] >= quiet_cars
    for user in _users(scenario):
        kept[list(user.links)] = True
    for green in (green for signal in roads.signals for green in signal.greens):
        kept[[green.link, green.link if green.onward is None else green.onward]] = True
    return kept | _joining(scenario, kept)


def _users(scenario: Scenario) -> tuple[Line | Candidate | Route, ...]:
    return (*scenario.transit.lines, *scenario.candidates, *scenario.demand.routes)


def _joining(scenario: Scenario, kept: Links) -> Links:
    """The links of a way from each zone's nodes to each other zone, mostly along those `kept`."""
    roads, zones = scenario.roads, scenario.demand.zones
    costs = np.array([link.free_flow_s + 1 for link in roads.links])
    costs[~kept] *= _RELUCTANCE
    turns = [(onward, link) for link, exits in enumerate(roads.turns) for onward in exits]
    after, before = np.array(turns, dtype=np.int32).reshape(-1, 2).T
    backwards = csr_array((costs[before], (after, before)), shape=(len(costs),) * 2)
    heads = np.array([link.head if link.lanes else -1 for link in roads.links])
    starts = [list(roads.exits[node]) for zone in zones for node in zone.nodes if roads.exits[node]]
    found = np.zeros_like(kept)
    for zone in zones:
        if not len(ends := np.flatnonzero(np.isin(heads, zone.nodes))):
            continue
        far, onward, _ = dijkstra(backwards, indices=ends, min_only=True, return_predecessors=True)
        for exits in starts:
            link = exits[far[exits].argmin()]
            while link >= 0:
                found[link], link = True, onward[link]
    return found


def _only(scenario: Scenario, kept: Links) -> Scenario:
    new = {old: number for number, old in enumerate(np.flatnonzero(kept).tolist())}

    def moved(users: tuple[User, ...]) -> tuple[User, ...]:
        return tuple(replace(user, links=tuple(new[k] for k in user.links)) for user in users)

    return replace(
        scenario,
        roads=_renumbered(scenario.roads, new),
        transit=replace(scenario.transit, lines=moved(scenario.transit.lines)),
        demand=replace(scenario.demand, routes=moved(scenario.demand.routes)),
        candidates=moved(scenario.candidates),
        evidence=Evidence(),
    )


def _renumbered(roads: Roads, new: dict[int, int]) -> Roads:
    def pairs(old: Iterable[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
        return tuple((new[a], new[b]) for a, b in old if a in new and b in new)

    signals = tuple(
        replace(
            signal,
            greens=tuple(
                replace(g, link=new[g.link], onward=None if g.onward is None else new[g.onward])
                for g in signal.greens
            ),
        )
        for signal in roads.signals
    )
    movements = tuple(
        replace(each, link=new[each.link], onward=new[each.onward], yields_to=pairs(each.yields_to))
        for each in roads.movements
        if each.link in new and each.onward in new
    )
    links, banned = tuple(roads.links[k] for k in new), frozenset(pairs(roads.banned_turns))
    return replace(roads, links=links, signals=signals, banned_turns=banned, movements=movements)
