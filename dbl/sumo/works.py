"""What a plan builds on each link."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dbl.scenario import Scenario

GATE, PRIORITY = "gate", "priority"


@dataclass(frozen=True)
class Work:
    """`end_m` is the setback of a lane that is taken, or the length of a queue jump at the kerb."""

    design: str = "take"
    end_m: float = 0.0

    def design_at(self, back_m: float) -> str:
        """What is built this far before the end of the link."""
        near = back_m < self.end_m
        if self.design == "take" and near:
            return "none"
        return "none" if self.design == "kerb" and self.end_m and not near else self.design


def works_of(scenario: Scenario, plan: NDArray[np.bool_]) -> dict[int, Work]:
    """By link. A link goes to the first candidate that wants it, as in the engine."""
    works: dict[int, Work] = {}
    for candidate, built in zip(scenario.candidates, plan, strict=True):
        design = "take" if candidate.design == "setback" else candidate.design
        ends_m = candidate.setbacks_m or [candidate.jump_m or 0.0] * len(candidate.links)
        for link, end_m in (
            zip(candidate.links, ends_m, strict=True) if built and design != PRIORITY else ()
        ):
            works.setdefault(link, Work(design, end_m))
    return works


def priority_turns(scenario: Scenario, plan: NDArray[np.bool_]) -> set[tuple[int, int]]:
    """The turns that buses make from the links at whose signals the plan gives them priority."""
    chosen = (scenario.candidates[number] for number in np.flatnonzero(plan).tolist())
    links = {link for each in chosen if each.design == PRIORITY for link in each.links}
    turns = (turn for line in scenario.transit.lines for turn in pairwise(line.links))
    return {turn for turn in turns if turn[0] in links}
