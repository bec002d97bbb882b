"""Observations of the city today, in the studied period. They name links and lines by index."""

from dataclasses import dataclass

from dbl.errors import require, require_choice, require_positive, require_range
from dbl.scenario.roads import Roads
from dbl.scenario.transit import Transit

SOURCES = ("timetable", "observed")


@dataclass(frozen=True, slots=True)
class RunTime:
    """The mean time from leaving one call of a line to reaching a later one.

    Calls between the two are inside it. With `dwell`, so is the stand at one end: it then runs
    from arrival to arrival. It is pooled over all routes that serve the two stops, and given once,
    on the most frequent line. `free_seconds` is the same time in the quietest hours, `spread_s` the
    standard deviation between runs, and `rounding_s` the step of the clock or between positions.
    `length_m` is the way between the stops themselves, whose calls stand at the ends of links.
    """

    line: int
    from_call: int
    to_call: int
    seconds: float
    free_seconds: float | None = None
    runs: int = 1
    spread_s: float = 0.0
    dwell: bool = True
    source: str = "observed"
    rounding_s: float = 1.0
    length_m: float | None = None

    def __post_init__(self) -> None:
        require(0 <= self.from_call < self.to_call, "a running time must end at a later call")
        require_positive("a running time", self.seconds)
        require_choice("the source of a running time", self.source, SOURCES)


@dataclass(frozen=True, slots=True)
class Dwell:
    """The mean time that buses stand at a stop, without layovers."""

    stop: int
    seconds: float
    runs: int = 1


@dataclass(frozen=True, slots=True)
class LinkTime:
    """The mean time over links that follow each other, with all waits on them.

    A measured speed is held as the links' length over it. `spread_s` is the standard deviation
    between the `samples` rows that gave it.
    """

    links: tuple[int, ...]
    seconds: float
    free_seconds: float | None = None
    samples: int = 1
    spread_s: float = 0.0

    def __post_init__(self) -> None:
        require(self.links, "a travel time needs a link")
        require_positive("a travel time", self.seconds)


@dataclass(frozen=True, slots=True)
class Flow:
    """Vehicles an hour, summed over `links`. With `onto`, only those that turn onto these.

    `spread` is the standard deviation between the days, in vehicles an hour.
    """

    links: tuple[int, ...]
    vehicles_per_hour: float
    onto: tuple[int, ...] = ()
    days: int = 1
    spread: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        require(self.links, "a count needs a link")
        require_range("a count", self.vehicles_per_hour, 0)


@dataclass(frozen=True, slots=True)
class Load:
    """The riders of one bus at a call: all of them, and `load` as it leaves. None is not known."""

    line: int
    call: int
    boardings: float | None = None
    alightings: float | None = None
    load: float | None = None


@dataclass(frozen=True)
class Evidence:
    """False when it holds nothing. `bus_speeds` include the buses' stands at stops."""

    bus_times: tuple[RunTime, ...] = ()
    dwells: tuple[Dwell, ...] = ()
    bus_speeds: tuple[LinkTime, ...] = ()
    counts: tuple[Flow, ...] = ()
    car_times: tuple[LinkTime, ...] = ()
    loads: tuple[Load, ...] = ()

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def check_against(self, roads: Roads, transit: Transit) -> None:
        links = [k for each in (*self.bus_speeds, *self.car_times) for k in each.links]
        links += [k for count in self.counts for k in (*count.links, *count.onto)]
        require(all(0 <= k < len(roads.links) for k in links), "evidence names an unknown link")
        calls = [(each.line, each.to_call) for each in self.bus_times]
        calls += [(each.line, each.call) for each in self.loads]
        lines = transit.lines
        known = all(0 <= n < len(lines) and 0 <= call < len(lines[n].calls) for n, call in calls)
        require(known, "evidence names an unknown line or call")
        known = all(0 <= each.stop < len(transit.stops) for each in self.dwells)
        require(known, "evidence names an unknown stop")
