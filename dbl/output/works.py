"""What a plan builds, and whom that takes something from, in words made from the plan itself."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dbl.evaluation.corridors.streets import by_street, street_name
from dbl.evaluation.memory import Plan
from dbl.inputs.candidates.stretches import stretch_names
from dbl.inputs.tables.text import counted
from dbl.scenario import Scenario

# Each form of measure: one of them, several of them, and how it is made.
FORMS = {
    "take": ("a bus lane", "bus lanes", "Bus lane in place of a traffic lane"),
    "setback": ("a bus lane", "bus lanes", "Bus lane in place of a traffic lane, short of signals"),
    "kerb": (
        "a kerbside bus lane",
        "kerbside bus lanes",
        "Bus lane in place of parking or a shoulder",
    ),
    "jump": ("a queue jump", "queue jumps", "Short bus lane at the kerb before each signal"),
    "gate": ("a bus gate", "bus gates", "Street closed to through cars"),
    "priority": ("signal priority", "signal priority", "Signals that favour buses"),
    "remove": ("a bus lane removed", "bus lanes removed", "Bus lane given back to cars"),
    "track": ("a tram lane", "tram lanes", "The lane with the rails is kept for trams"),
    "transitway": (
        "a tram and bus lane",
        "tram and bus lanes",
        "The lane with the rails is kept for trams and buses",
    ),
}


class Work(NamedTuple):
    """One form of measure on an unbroken run of street. `where` has its direction and ends."""

    form: str
    where: str
    size: str
    lanes: tuple[int, ...]

    @property
    def what(self) -> str:
        return FORMS[self.form][2]


def listed(names: Sequence[str], most: int = 3) -> str:
    shown = list(names)
    if len(shown) > most + 1:
        shown[most:] = [f"{len(names) - most} other streets"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def length(km: float) -> str:
    return f"{km:,.1f} km" if km >= 0.95 else f"{round(1000 * km, -1):.0f} m"


def title(scenario: Scenario, plan: Plan) -> str:
    """Such as "Bus lanes and signal priority on High Street and Mill Lane"."""
    runs, kinds = works(scenario, plan), []
    for one, several, _ in FORMS.values():
        if count := sum(FORMS[run.form][0] == one for run in runs):
            kinds.append(one if count == 1 else several)
    text = f"{listed(list(dict.fromkeys(kinds)), 7)} on {_streets(scenario, np.flatnonzero(plan))}"
    return text[0].upper() + text[1:]


def works(scenario: Scenario, plan: Plan) -> list[Work]:
    """The longest first. Lanes of one form that follow on along a street are one work."""
    candidates, links = scenario.candidates, scenario.roads.links
    stretches = {candidate.id: candidate.links for candidate in candidates}
    runs: list[tuple[list[int], list[int]]] = []
    for lane in np.flatnonzero(plan).tolist():
        # A setback leaves out the last links of its stretch, but is no break in the lane.
        path = list(stretches.get(candidates[lane].id.removesuffix(":setback"), ()))
        lanes, path = [lane], path or list(candidates[lane].links)
        for other, its in list(runs):
            alike = candidates[other[0]].form == candidates[lane].form
            if not alike or street_name(scenario, other[0]) != street_name(scenario, lane):
                continue
            for first, second in ((its, path), (path, its)):
                end, start = links[first[-1]], links[second[0]]
                if end.head == start.tail and end.tail != start.head:
                    runs.remove((other, its))
                    lanes, path = other + lanes, first + second
                    break
        runs.append((lanes, path))
    runs.sort(key=lambda run: -round(scenario.candidate_km[run[0]].sum(), 6))
    names = stretch_names(scenario.roads, [path for _, path in runs])
    return [
        Work(
            candidates[own[0]].form, _with_ends(scenario, name, path), _size(scenario, own), (*own,)
        )
        for (own, path), name in zip(runs, names, strict=True)
    ]


def losses(scenario: Scenario, plan: Plan) -> list[tuple[str, str]]:
    """Who gives something up by the design itself, and what."""

    def having(*designs: str) -> list[int]:
        return [
            k for k in np.flatnonzero(plan).tolist() if scenario.candidates[k].design in designs
        ]

    found = []
    if lanes := having("kerb"):
        spaces = round(sum(scenario.candidates[lane].parking_spaces for lane in lanes))
        kerb = f"{length(scenario.candidate_km[lanes].sum())} of kerb for stopping and loading"
        lost = f"{counted(spaces, 'parking space')}, and {kerb}," if spaces else kerb
        found.append(("Shops and residents", f"lose {lost} on {_streets(scenario, lanes)}."))
    for designs, who, what in (
        (("take", "setback", "track", "transitway"), "Drivers", "lose a lane on {}."),
        (("gate",), "Drivers", "can no longer pass through {}."),
        (("priority",), "Drivers on cross streets", "wait longer when a bus comes along {}."),
        (("remove",), "Bus riders", "lose their lane on {}."),
    ):
        if lanes := having(*designs):
            found.append((who, what.format(_streets(scenario, lanes))))
    rails = {k for line in scenario.transit.lines if line.tram for k in line.links}
    rails = {k for k in rails if scenario.roads.links[k].track == "inner"}
    if lanes := [k for k in having("take", "setback") if rails & {*scenario.candidates[k].links}]:
        streets = _streets(scenario, lanes)
        found.append(("Tram riders", f"share their lane with more cars on {streets}."))
    return found


def _with_ends(scenario: Scenario, name: str, path: list[int]) -> str:
    """A stretch's name leaves out an end that has no cross street of its own. Say what is there."""
    roads, start = scenario.roads, name.partition(", from ")[2]
    first, last = roads.links[path[0]].tail, roads.links[path[-1]].head
    if not roads.nodes[first].through:
        return name.replace(", to ", ", from the edge of the area to ")
    if start and not roads.nodes[last].through:
        return f"{name} to the edge of the area"
    if start and any(link.name == start and last in (link.tail, link.head) for link in roads.links):
        return f"{name} to where they meet again"
    return name


def _streets(scenario: Scenario, lanes: Iterable[int]) -> str:
    return listed([street.name for street in by_street(scenario, lanes)], 2)


def _size(scenario: Scenario, lanes: list[int]) -> str:
    if scenario.candidates[lanes[0]].form == "priority":
        return counted(sum(len(scenario.candidates[lane].links) for lane in lanes), "signal")
    return length(scenario.candidate_km[lanes].sum())
