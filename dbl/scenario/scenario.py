"""One whole problem: roads, buses, demand, the lanes to choose from, and what to minimise."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.errors import require, require_choice, require_positive
from dbl.scenario.candidates import Candidate, check_candidates
from dbl.scenario.demand import Demand
from dbl.scenario.evidence import Evidence
from dbl.scenario.fingerprint import MODEL_VERSIONS, fingerprint_of
from dbl.scenario.fit import Fit
from dbl.scenario.limits import check_size
from dbl.scenario.prices import Prices
from dbl.scenario.roads import Roads
from dbl.scenario.settings import Settings
from dbl.scenario.transit import Transit

MEASURES = ("in_vehicle", "door_to_door", "logsum")
OBJECTIVES = (*MEASURES, "net_benefit")
NOTE_KINDS = ("read", "assumed", "dropped", "caveat")


@dataclass(frozen=True, slots=True)
class Note:
    """A sentence on what was read, assumed or dropped. A caveat goes with every output."""

    kind: str
    text: str

    def __post_init__(self) -> None:
        require_choice("the kind of a note", self.kind, NOTE_KINDS)


@dataclass(frozen=True, eq=False)
class Period:
    """Another part of the day, on the same roads and candidates. It stands for `hours` a year."""

    name: str
    scenario: "Scenario"
    hours: float
    peak: bool = True


@dataclass(frozen=True, eq=False)
class Year:
    """The scenario itself stands for `hours` a year, and has all of a plan's lanes.

    The candidates that are `peak_only`, all or by id, are as today in the `others` off the peak.
    Time is counted by `measure`, and gridlock by `jam_share`, as in `robust`.
    """

    prices: Prices
    hours: float
    others: tuple[Period, ...] = ()
    peak_only: bool | tuple[str, ...] = False
    measure: str = "in_vehicle"
    jam_share: float = 0.01

    def __post_init__(self) -> None:
        require_positive("the hours in a year", self.hours)
        require_choice("case.measure", self.measure, MEASURES)

    def rests(self, candidate: Candidate) -> bool:
        only = self.peak_only
        return only if isinstance(only, bool) else candidate.id in only

    def in_force(self, plan: NDArray[np.bool_], period: Period) -> NDArray[np.bool_]:
        if period.peak or not self.peak_only:
            return plan
        return plan & ~np.array([self.rests(each) for each in period.scenario.candidates], bool)

    @property
    def key(self) -> str:
        """All that the objective depends on."""
        return fingerprint_of(self)


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    roads: Roads
    transit: Transit
    demand: Demand
    candidates: tuple[Candidate, ...] = ()
    settings: Settings = field(default_factory=Settings)
    objective: str = "in_vehicle"
    notes: tuple[Note, ...] = ()
    credits: tuple[str, ...] = ()
    evidence: Evidence = field(default_factory=Evidence)
    year: Year | None = None
    fit: Fit | None = None

    def __post_init__(self) -> None:
        require_choice("objective", self.objective, OBJECTIVES)
        priced = self.objective == "net_benefit"
        require(priced == bool(self.year), "objective=net_benefit and a year go together")
        check_size(len(self.roads.links), len(self.demand.zones), self.settings.max_steps)
        self.transit.check_against(self.roads)
        for zone in self.demand.zones:
            known = all(0 <= node < len(self.roads.nodes) for node in zone.nodes)
            require(known, f"zone {zone.id} lies at a node that does not exist")
        check_candidates(self.candidates, self.roads, self.settings.junctions)
        if self.year:
            others = tuple(
                replace(p, scenario=self._on_roads(p.scenario)) for p in self.year.others
            )
            object.__setattr__(self, "year", replace(self.year, others=others))

    def _on_roads(self, period: "Scenario") -> "Scenario":
        """Another period with this one's candidates, and its lanes if those have been edited."""
        if period.candidates is self.candidates:
            return period
        pairs = zip(period.roads.links, self.roads.links, strict=True)
        roads = replace(period.roads, links=tuple(replace(a, lanes=b.lanes) for a, b in pairs))
        return replace(period, roads=roads, candidates=self.candidates)

    @cached_property
    def candidate_km(self) -> NDArray[np.float64]:
        """The lane-km that each candidate adds."""
        return np.array([sum(c.lengths_m(self.roads)) / 1000 for c in self.candidates])

    def lane_km(self, plan: ArrayLike) -> float:
        return float(self.candidate_km[np.asarray(plan, dtype=bool)].sum())

    @property
    def measure(self) -> str:
        """The travel time that the objective counts."""
        return self.year.measure if self.year else self.objective

    def in_hours(self) -> "Scenario":
        """The same period, with only its travel time to minimise."""
        return replace(self, objective=self.measure, year=None) if self.year else self

    @property
    def caveats(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.notes if note.kind == "caveat")

    @property
    def model(self) -> str:
        """The traffic model that simulates it, and that model's version, such as "city 1"."""
        name = "city" if self.settings.junctions else "grid"
        return f"{name} {MODEL_VERSIONS[name]}"

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the problem and its model. Runs with the same one can be pooled."""
        return fingerprint_of(self.model, self)

    def with_notes(self, *notes: Note) -> "Scenario":
        return replace(self, notes=self.notes + notes)
