"""What an evaluation returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.scenario import Route, Scenario, Signal

# A path with fewer cars an hour than this is left out of a list of routes.
FEWEST_CARS = 0.001


@dataclass(frozen=True)
class Outcome:
    """One plan's score. Hours are person-hours.

    The city model counts the whole of each trip that starts in the studied period. The paper's
    model counts the time spent within that period.

    `objective` is the scenario's measure in hours, plus a penalty for gridlock. `car_hours`
    includes queues at origins. `bus_hours` includes `through_hours`, of riders from outside the
    area, and `stranded_hours`, waited at a stop for an overdue bus. The per-trip figures and
    `bus_share` cover trips within the area. `unserved_trips` stay in their zone or have no path.
    `service_hours` are those of the buses themselves. `priced_hours` is the part of the objective
    `net_benefit` that is not the window's travel time. `diverted_cars_per_hour` leave the
    routes that they take today.
    """

    objective: float
    total_hours: float
    car_hours: float
    bus_hours: float
    through_hours: float
    stranded_hours: float
    door_to_door_hours: float
    logsum_hours: float
    car_trips: float
    bus_trips: float
    unserved_trips: float
    car_trip_seconds: float
    bus_trip_seconds: float
    bus_share: float
    gridlock: bool
    service_hours: float = 0.0
    priced_hours: float = 0.0
    diverted_cars_per_hour: float = 0.0


def outcome_of(
    scenario: Scenario,
    *,
    car_s: float,
    ride_s: float,
    through_s: float,
    outside_s: float,
    beyond_vehicle_s: float,
    service_s: float,
    asked_trips: float,
    trips: float,
    bus_trips: float,
    gridlock: bool,
    stranded_s: float = 0.0,
    diverted_cars_per_hour: float = 0.0,
) -> Outcome:
    """From a run's totals. `trips` are those of `asked_trips` that have a way to go."""
    bus_s, car_trips = ride_s + through_s + stranded_s, max(trips - bus_trips, 0.0)
    hours = {
        "in_vehicle": car_s / 3600 + bus_s / 3600,
        "door_to_door": (car_s + bus_s + outside_s) / 3600,
        "logsum": (car_s + bus_s + beyond_vehicle_s) / 3600,
    }
    return Outcome(
        # Gridlock outlasts the run, so each traveller is charged an hour.
        objective=hours[scenario.measure] + (trips if gridlock else 0.0),
        total_hours=hours["in_vehicle"],
        car_hours=car_s / 3600,
        bus_hours=bus_s / 3600,
        through_hours=through_s / 3600,
        stranded_hours=stranded_s / 3600,
        door_to_door_hours=hours["door_to_door"],
        logsum_hours=hours["logsum"],
        car_trips=car_trips,
        bus_trips=bus_trips,
        # Below a millionth, the difference is rounding.
        unserved_trips=asked_trips - trips if trips < asked_trips * 0.999999 else 0.0,
        car_trip_seconds=_ratio(car_s, car_trips),
        bus_trip_seconds=_ratio(ride_s + stranded_s, bus_trips),
        bus_share=_ratio(bus_trips, trips),
        gridlock=gridlock,
        service_hours=service_s / 3600,
        diverted_cars_per_hour=diverted_cars_per_hour,
    )


def _ratio(amount: float, trips: float) -> float:
    return amount / trips if trips > 1e-9 else 0.0


def counted_gain(before: Outcome, after: Outcome, saved: float, jam_share: float) -> float:
    """What counts of the hours `saved`: gridlock is never in a plan's favour.

    A gridlocked run keeps its losses and forfeits any gain. If only it gridlocks, it loses at
    least `jam_share` of the other's hours, since a jam that starts late outlasts the window.
    """
    if not after.gridlock:
        return saved
    return min(saved, 0.0 if before.gridlock else -jam_share * before.total_hours)


@dataclass(frozen=True)
class LineTrace:
    """Every bus of one line that enters after time 0 and before the horizon.

    `times_s[bus, k]` is when the bus had run k links, before any dwell there, and NaN if it never
    got that far. `loads[bus, k]` is the riders it carried on link k, and
    `call_times_s[bus, k]` when it reached the line's call k. A dwell at a stop along a link is
    part of that link's time.
    """

    times_s: Floats
    loads: Floats
    call_times_s: Floats = field(default_factory=lambda: np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class PathFlows:
    """The cars of the studied period on each path that drivers could take.

    A move is a (link, onward link), with None before a trip's start and after its end. `move_s` is
    its mean time: on the link, or waiting to start. `incidence()` is a sparse matrix of moves x
    paths. `pairs` holds each path's cell of the flattened trip table, and the paths of one of the
    `groups` are alternatives. `gap` is how far today's choice is from equilibrium, as a share of
    the time in cars.
    """

    moves: tuple[tuple[int | None, int | None], ...]
    move_s: Floats
    pairs: NDArray[np.int64]
    groups: NDArray[np.int64]
    cars_per_hour: Floats
    gap: float
    incidence: Callable[[], Any]

    @cached_property
    def move_flows(self) -> Floats:
        return self.incidence() @ self.cars_per_hour

    def routes(self) -> tuple[Route, ...]:
        matrix, onward = self.incidence(), np.array([link for _, link in self.moves], object)
        used = np.flatnonzero(self.cars_per_hour >= FEWEST_CARS)
        spans = (matrix.indices[matrix.indptr[path] : matrix.indptr[path + 1] - 1] for path in used)
        cars = self.cars_per_hour[used].tolist()
        return tuple(Route(tuple(onward[k]), flow) for k, flow in zip(spans, cars, strict=True))


@dataclass(frozen=True)
class Trace:
    """One plan in detail, run until the network is empty or the drain time is up.

    The `link_` arrays are frames x links, cumulative up to `times_s`, in vehicles or
    vehicle-seconds; the `window_` arrays are their totals over the objective's window. The trip
    tables are zones x zones, in persons who set out at any time in the run. `zone_times_s` holds
    two more, the times by car and on buses that travellers in the window chose by, or NaN.

    Only the city model gives the last five: the `signals` as it timed them, the demand's profile
    with its fall after the studied period, the cars on each path, the share of each link's
    friction that the plan acts on, and the cars an hour that each link could pass at its present
    greens, mix of turns and gaps.
    """

    outcome: Outcome
    times_s: Floats
    link_entered: Floats
    link_left: Floats
    link_vehicle_s: Floats
    window_left: Floats
    window_vehicle_s: Floats
    lines: tuple[LineTrace, ...]
    car_trip_table: Floats
    bus_trip_table: Floats
    cars_left_over: float
    riders_left_over: float
    zone_times_s: Floats = field(default_factory=lambda: np.empty((2, 0, 0)))
    signals: tuple[Signal, ...] = ()
    demand_profile: tuple[tuple[float, float], ...] = ()
    path_flows: PathFlows | None = None
    relief: Floats = field(default_factory=lambda: np.empty(0))
    capacities: Floats = field(default_factory=lambda: np.empty(0))

    @cached_property
    def paths(self) -> tuple[Route, ...]:
        """The routes in use, each with its cars an hour."""
        return self.path_flows.routes() if self.path_flows else ()

    @cached_property
    def wanted_flows(self) -> Floats:
        """The cars an hour whose paths take each link. Before a bottleneck, fewer get through."""
        wanted = np.zeros(len(self.window_left))
        for (link, _), cars in self.turn_flows.items():
            if link is not None:
                wanted[link] += cars
        return wanted

    @cached_property
    def turn_flows(self) -> dict[tuple[int | None, int | None], float]:
        """The cars an hour that want to make each move of `path_flows`."""
        flows = self.path_flows
        return dict(zip(flows.moves, flows.move_flows.tolist(), strict=True)) if flows else {}
