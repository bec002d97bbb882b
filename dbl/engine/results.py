"""What an evaluation returns."""

from dataclasses import dataclass, field

import numpy as np

from dbl.arrays import Floats


@dataclass(frozen=True)
class Outcome:
    """One plan's score. Hours are person-hours, and trips start, inside the objective's window.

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


@dataclass(frozen=True)
class Trace:
    """One plan in detail, run until the network is empty or the drain time is up.

    The `link_` arrays are frames x links, cumulative up to `times_s`, in vehicles or
    vehicle-seconds; the `window_` arrays are their totals over the objective's window. The trip
    tables are zones x zones, in persons who set out at any time in the run. `zone_times_s` holds
    two more, the times by car and on buses that travellers in the window chose by, or NaN.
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
