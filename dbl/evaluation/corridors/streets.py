"""A plan's lanes gathered by street, which is how people speak of them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from dbl.scenario import Scenario


@dataclass(frozen=True)
class Street:
    name: str
    lanes: tuple[int, ...]
    links: tuple[int, ...]
    lane_km: float


def lane_name(scenario: Scenario, lane: int) -> str:
    candidate = scenario.candidates[lane]
    return candidate.name or f"Candidate {candidate.id}"


def street_name(scenario: Scenario, lane: int) -> str:
    return named_street(scenario, lane) or lane_name(scenario, lane)


def named_street(scenario: Scenario, lane: int) -> str:
    """The named street on which most of a lane lies, if any."""
    metres: Counter[str] = Counter()
    for link in (scenario.roads.links[index] for index in scenario.candidates[lane].links):
        if link.name:
            metres[link.name] += round(link.length_m)
    return metres.most_common(1)[0][0] if metres else ""


def by_street(scenario: Scenario, lanes: Iterable[int]) -> list[Street]:
    """The street with the most lane-km first."""
    groups: dict[str, list[int]] = {}
    for lane in lanes:
        groups.setdefault(street_name(scenario, lane), []).append(int(lane))
    streets = [
        Street(
            name,
            tuple(members),
            tuple(link for lane in members for link in scenario.candidates[lane].links),
            float(scenario.candidate_km[members].sum()),
        )
        for name, members in groups.items()
    ]
    return sorted(streets, key=lambda street: -round(street.lane_km, 6))
