"""The measures that a plan chooses among."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.errors import require, require_choice, require_positive, require_range
from dbl.scenario.roads import Roads

RULES = ("free", "forced", "forbidden")
# What each design does to the number of car lanes along a link.
CAR_LANES = {"take": -1, "setback": -1, "kerb": 0, "gate": 0, "priority": 0, "remove": 1}
CAR_LANES |= {"track": -1, "transitway": -1}
DESIGNS = tuple(CAR_LANES)
# Each form that a design takes, in words. A queue jump is a form of `kerb`.
FORMS = {
    "take": "bus lane",
    "setback": "lane with setback",
    "kerb": "kerb lane",
    "jump": "queue jump",
    "gate": "bus gate",
    "priority": "signal priority",
    "remove": "lane removed",
    "track": "tram lane",
    "transitway": "tram and bus lane",
}
# The forms that reserve a tram's lane, those that give buses a lane along a street, and both.
TRACK_FORMS = ("track", "transitway")
BUS_LANE_FORMS = ("take", "setback", "kerb", "transitway")
LANE_FORMS = (*BUS_LANE_FORMS, "track")
# Cars need this much of a setback to move into it, so none of them queue there.
TAPER_M = 15.0
# Drivers go this far out of their way before they pass a bus gate.
GATE_S = 600.0


@dataclass(frozen=True, slots=True)
class Candidate:
    """One measure on some links, all or none: one bit of a plan.

    Its `design` is one of these:

    - take: the kerb lane goes to buses.
    - setback: the same, but cars keep the lane over the last `setbacks_m` of each link.
    - kerb: buses get a new lane, over the whole of each link, or as a queue jump over its last
      `jump_m`.
    - gate: only cars with no other way may use the links.
    - priority: the signals at the links' ends hold or hasten the green for a bus.
    - remove: an existing bus lane goes to cars.
    - track: the lane with the rails is kept for trams.
    - transitway: it is kept for trams and buses.

    Candidates that share a link exclude each other, though priority goes with any other design.
    Where a plan has both, the link goes to the first. `rule` binds searches only.
    `parking_spaces` are those that it removes.
    """

    id: str
    links: tuple[int, ...]
    name: str = ""
    rule: str = "free"
    cost: float | None = None
    design: str = "take"
    setbacks_m: tuple[float, ...] = ()
    jump_m: float | None = None
    parking_spaces: float = 0.0

    def __post_init__(self) -> None:
        where = f"candidate {self.id}"
        require(self.links, f"{where} has no links")
        require_choice(f"{where}: rule", self.rule, RULES)
        require_choice(f"{where}: design", self.design, DESIGNS)
        if self.cost is not None:
            require_range(f"{where}: cost", self.cost, 0)
        require_range(f"{where}: parking spaces", self.parking_spaces, 0)
        wanted = len(self.links) * (self.design == "setback")
        require(len(self.setbacks_m) == wanted, f"{where} must have {wanted} setbacks")
        for setback_m in self.setbacks_m:
            require_range(f"{where}: a setback", setback_m, 0)
        if self.jump_m is not None:
            require(self.design == "kerb", f"{where}: only a kerb lane can be a queue jump")
            require_positive(f"{where}: a queue jump", self.jump_m)

    @property
    def form(self) -> str:
        return self.design if self.jump_m is None else "jump"

    def lengths_m(self, roads: Roads) -> list[float]:
        """The length of each link that it treats."""
        whole_m = [roads.links[index].length_m for index in self.links]
        if self.design == "priority":
            return [0.0] * len(whole_m)
        if self.design == "setback":
            return [max(a - b, 0.0) for a, b in zip(whole_m, self.setbacks_m, strict=True)]
        return [min(length_m, self.jump_m or length_m) for length_m in whole_m]

    def spans(self, roads: Roads) -> list[tuple[float, float]]:
        """Where it starts and ends on each link, as shares of the link's length."""
        wholes_m = (roads.links[index].length_m for index in self.links)
        shares = [
            m / (whole or 1) for m, whole in zip(self.lengths_m(roads), wholes_m, strict=True)
        ]
        return [(0.0, share) if self.design == "setback" else (1 - share, 1.0) for share in shares]


def form_in(candidate_id: str) -> str:
    """The form that an imported candidate's id names: its stretch's id, then such as `:setback`."""
    stretch, _, form = candidate_id.rpartition(":")
    return form if stretch and form in FORMS else "take"


def exclusions(candidates: Sequence[Candidate]) -> NDArray[np.bool_]:
    """Candidates x candidates, true where two exclude each other."""
    on_link = defaultdict(list)
    for number, candidate in enumerate(candidates):
        for index in candidate.links if candidate.design != "priority" else ():
            on_link[index].append(number)
    found = np.zeros((len(candidates),) * 2, dtype=bool)
    for numbers in {tuple(numbers) for numbers in on_link.values() if len(numbers) > 1}:
        found[np.ix_(numbers, numbers)] = True
    np.fill_diagonal(found, False)
    return found


def require_compatible(candidates: Sequence[Candidate], plan: ArrayLike, where: str) -> None:
    chosen = [candidates[number] for number in np.flatnonzero(plan).tolist()]
    for first, second in np.argwhere(exclusions(chosen))[:1]:
        both = f"{chosen[first].id} and {chosen[second].id}"
        require(False, f"{where}: {both} are designs for one stretch, so choose one of them")


def first_designs(
    candidates: Sequence[Candidate], allowed: NDArray[np.bool_] | None = None
) -> NDArray[np.bool_]:
    """The plan `all`: the first design of each stretch, of those that are `allowed`."""
    plan = np.zeros(len(candidates), dtype=bool)
    used: set[int] = set()
    for number, candidate in enumerate(candidates):
        if (allowed is None or allowed[number]) and used.isdisjoint(candidate.links):
            plan[number] = True
            used.update(candidate.links)
    return plan


def bus_lane_links(roads: Roads, candidates: Sequence[Candidate], plan: ArrayLike) -> set[int]:
    """The links that have a bus lane under a plan, over all or part of their length."""
    links = {index for index, link in enumerate(roads.links) if link.reserved}
    for candidate in (candidates[number] for number in np.flatnonzero(plan).tolist()):
        if candidate.design == "remove":
            links.difference_update(candidate.links)
        elif candidate.design in BUS_LANE_FORMS:
            links.update(candidate.links)
    return links


def check_candidates(candidates: Sequence[Candidate], roads: Roads, junctions: bool) -> None:
    taken: set[tuple[int, str, bool]] = set()
    for candidate in candidates:
        design = candidate.design
        if design != "take":
            require(junctions, f"candidate {candidate.id}: {design} needs ltm.junctions=true")
        if design == "setback":
            require(
                all(candidate.lengths_m(roads)),
                f"candidate {candidate.id}: a setback fills its link",
            )
        for index in candidate.links:
            link, use = roads.links[index], (index, design, candidate.jump_m is None)
            where = f"candidate {candidate.id}: link {link.id}"
            if design == "remove":
                require(link.bus_lane and link.lanes, f"{where} has no bus lane beside its cars")
            elif design not in ("gate", "priority"):
                if design in TRACK_FORMS:
                    require(link.track in ("inner", "kerb"), f"{where} has no rails among its cars")
                else:
                    require(not link.bus_lane, f"{where} has a bus lane already")
                require(link.lanes + CAR_LANES[design] >= 1, f"{where} would leave cars no lane")
            require(use not in taken, f"{where} is part of another candidate")
            taken.add(use)
