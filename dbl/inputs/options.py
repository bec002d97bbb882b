"""What all networks read from files share: their options, and what reading the roads gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dbl.errors import require, require_range
from dbl.inputs.roads.bbox import check_bbox
from dbl.inputs.roads.options import CandidateOptions, SignalOptions
from dbl.inputs.tables.clock import service_date, service_window
from dbl.inputs.tracks.days import Days, date_range, days_of_week
from dbl.scenario import Demand, Note, Roads, Settings, Transit, Zone

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from dbl.inputs.gtfs.timetable import Timetable

# The longest bi-articulated buses hold about this many.
MAX_LOAD = 300


@dataclass(frozen=True, eq=False)
class Region:
    """The whole network, from which the study area was cut.

    `inside` marks its nodes in the area, and `gateways` names the new end of each link cut.
    """

    roads: Roads
    zone_nodes: Mapping[str, Sequence[int]]
    inside: NDArray[np.bool_]
    gateways: Mapping[int, str]


@dataclass(frozen=True, eq=False)
class RoadImport:
    """Roads, and what else their files said.

    `zones` and `demand_path` are those that came with the network. `area` is the study area in
    the roads' metres, and `boundary` holds the nodes at which it cut a road. `source_crs` is the
    coordinate system of the network's own files, where it is known, and `source_nodes` and
    `source_zones` are the ids in them, including those that were cut away or dropped. On local
    axes, `axis_m` is the metres in one unit of the files' coordinates. `drawn_roads` holds the
    lon/lat points of every road in the files, including service roads and dead ends that were
    dropped; None is a point that is missing. `window_s` is the study's hours, in seconds of the
    service day. `timetable` is set if reading the roads took it. `transit` and `demand` are set
    if the files hold their own, and `settings` if they set the studied period. `bays` has the ends
    of each link's bus bays, in metres before its end. `later_legs` are the ids of the lines whose
    buses have already run another line. With `shows_rails`, the files say where trams run.
    """

    roads: Roads
    notes: tuple[Note, ...] = ()
    credits: tuple[str, ...] = ()
    zones: tuple[Zone, ...] = ()
    demand_path: Path | None = None
    boundary: tuple[int, ...] = ()
    area: "BaseGeometry | None" = None
    source_crs: str | None = None
    axis_m: float = 1.0
    source_nodes: frozenset[str] = frozenset()
    source_zones: tuple[str, ...] = ()
    region: Region | None = None
    drawn_roads: Sequence[Sequence[tuple[float, float] | None]] = ()
    window_s: tuple[int, int] = (7 * 3600, 8 * 3600)
    timetable: "Timetable | None" = None
    transit: Transit | None = None
    later_legs: frozenset[str] = frozenset()
    shows_rails: bool = False
    demand: Demand | None = None
    settings: Settings | None = None
    bays: Mapping[int, Sequence[tuple[float, float]]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class FileNetwork(ABC):
    """The keys of conf/network/files/common.yaml. Each format adds its own, and `read`."""

    path: str
    name: str | None = None
    bbox: tuple[float, ...] | None = None
    polygon: str | None = None
    lines: str | None = None
    gtfs: str | tuple[str, ...] | None = None
    date: str | None = None
    start: str = "07:00"
    end: str = "08:00"
    ridership: str | None = None
    through_load: float | None = None
    match_radius_m: float = 60.0
    signals: SignalOptions = field(default_factory=SignalOptions)
    candidates: CandidateOptions = field(default_factory=CandidateOptions)
    observed: str | tuple[str, ...] | None = None
    timezone: str | None = None
    dates: tuple[str, ...] | None = None
    days: str | tuple[str, ...] | None = None
    columns: dict[str, str | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(self.path, "network.path must name the network's file or folder")
        service_date(self.date)
        _ = self.observed_days
        service_window(self.start, self.end)
        require_range("network.match_radius_m", self.match_radius_m, 5, 1000)
        if self.through_load is not None:
            require_range("network.through_load", self.through_load, 0)
            require(
                self.through_load <= MAX_LOAD,
                "network.through_load is the riders on one bus, and none holds "
                f"{self.through_load:,.0f}: give an hour's as riders_per_hour in network.ridership",
            )
        if self.bbox is not None:
            check_bbox(self.bbox)

    @property
    def feeds(self) -> list[Path]:
        return [
            Path(path) for path in ([self.gtfs] if isinstance(self.gtfs, str) else self.gtfs or ())
        ]

    @property
    def observations(self) -> list[Path]:
        paths = [self.observed] if isinstance(self.observed, str) else self.observed or ()
        return list(map(Path, paths))

    @property
    def observed_days(self) -> Days:
        return Days(date_range(self.dates, "network.dates"), days_of_week(self.days))

    @abstractmethod
    def read(self) -> RoadImport:
        """The roads, cut to the area and with every signal timed."""

    def read_for(self, settings: Settings) -> RoadImport:
        """The same, for a format in which what is read depends on the simulation."""
        return self.read()
