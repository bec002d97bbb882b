"""Logit choice between car and bus, on the times that each last met."""

import numpy as np

from dbl.engine.buses import collect
from dbl.engine.layout import Constants, Fleet, Record, Traffic, Trips
from dbl.engine.loops import kernel
from dbl.engine.simd import (
    columns,
    exp2,
    load,
    log2_1p,
    maximum,
    minimum,
    row_of,
    single,
    store,
    total,
)
from dbl.engine.turning import FAR_BITS


@kernel
def _time_legs(fleet: Fleet) -> None:
    """Each leg's ride: the mean over its lines, weighted by their frequency."""
    reach_s = 0.0
    for call in fleet.calls:
        reach_s += call.hop_s
        call.reach_s = reach_s
    for leg in range(len(fleet.leg_ride_s)):
        fleet.leg_ride_s[leg] = 0.0
    for service in fleet.services:
        ride_s = fleet.calls[service.alight].reach_s - fleet.calls[service.board].reach_s
        fleet.leg_ride_s[service.leg] += service.weight * ride_s


@kernel
def _renew_stages(fleet: Fleet, trips: Trips, clock: Record, time_s: float) -> None:
    """Close the last period's arrivals, count riders kept waiting, and time the rides to come."""
    stranded = 0.0
    for index in range(1, len(fleet.stages)):
        stage = fleet.stages[index]
        collect(stage, clock.demand_before_s)
        stage.rate = 0.0
        stage.ride_s = fleet.leg_ride_s[stage.leg] + fleet.stages[stage.next].ride_s
        gap_s = time_s - stage.served_s
        if gap_s > stage.overdue_s:
            stranded += stage.waiting * (1.0 - stage.overdue_s / gap_s)
    trips.totals[0].stranded_s += stranded * clock.period_window_s


@kernel
def _split_origin(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, number: int, clock: Record
) -> None:
    """Set one origin's cars by destination, and add its riders to their first stages."""
    origin, index = traffic.origins[number], len(traffic.links.capacity) + number
    zone, zones = origin.zone, trips.first_stages.shape[1]
    rides_s, riders = row_of(traffic.scratch, 0), row_of(traffic.scratch, 1)
    for column in range(zones):
        rides_s[column] = np.float32(fleet.stages[trips.first_stages[zone, column]].ride_s)

    rates, car_costs = row_of(trips.rates, number), row_of(traffic.costs, index)
    handicaps, outside_s = (
        row_of(trips.bus_handicap_bits, zone),
        row_of(trips.out_of_vehicle_s, zone),
    )
    cars, by_bus = row_of(traffic.mixes, origin.cohort + 1), row_of(trips.by_bus, number)
    s_per_bit, cars_per_person = 1.0 / constants.bits_per_s, 1.0 / constants.occupancy
    all_cars = all_riders = all_outside_s = entropy = single(0.0)
    for column in columns(traffic.mixes):
        slower_s = load(rides_s, column) - load(car_costs, column) * s_per_bit
        bits = slower_s * constants.mode_bits_per_s + load(handicaps, column)
        bits = minimum(maximum(bits, -FAR_BITS), FAR_BITS)
        odds = exp2(bits)
        rate = load(rates, column)
        bus = rate / (odds + 1.0)
        car = bus * odds * cars_per_person
        store(riders, column, bus)
        store(cars, column, car)
        store(by_bus, column, load(by_bus, column) + bus * clock.period_demand_s)
        all_cars, all_riders = all_cars + car, all_riders + bus
        all_outside_s += bus * load(outside_s, column)
        margin, long_odds = maximum(bits, 0.0 - bits), minimum(odds, 1.0 / odds)
        entropy += rate * (log2_1p(long_odds) + margin * long_odds / (long_odds + 1.0))

    for column in range(zones):
        fleet.stages[trips.first_stages[zone, column]].rate += riders[column]
    origin.cars_per_s, origin.blended = total(all_cars), True
    totals, weight_s = trips.totals[0], clock.period_window_demand_s
    totals.bus_trips += weight_s * total(all_riders)
    totals.out_of_vehicle_s += weight_s * total(all_outside_s)
    totals.entropy_bits += weight_s * total(entropy)


@kernel
def choose_modes(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, step: int
) -> None:
    clock = trips.steps[step]
    _time_legs(fleet)
    _renew_stages(fleet, trips, clock, step * constants.step_s)
    for origin in range(len(traffic.origins)):
        _split_origin(traffic, fleet, trips, constants, origin, clock)
