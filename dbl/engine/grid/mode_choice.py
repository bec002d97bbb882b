"""Logit choice between car and bus, on the times that each last met."""

from dbl.engine.grid.buses import collect
from dbl.engine.grid.layout import (
    ARRIVED_BITS,
    FAR_BITS,
    WEIGHT_RANGE_BITS,
    Constants,
    Fleet,
    Record,
    Traffic,
    Trips,
)
from dbl.engine.loops import kernel, span
from dbl.engine.simd import (
    Row,
    columns,
    exp2,
    load,
    log2,
    maximum,
    minimum,
    row_of,
    single,
    store,
    total,
)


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
def _car_advantage(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, number: int, weighted: bool
) -> Row:
    """By how many bits the car beats the bus, from one origin to each zone."""
    zone, bits = traffic.origins[number].zone, row_of(traffic.scratch, 0)
    for column in range(trips.first_stages.shape[1]):
        bits[column] = fleet.stages[trips.first_stages[zone, column]].ride_s
    costs = row_of(traffic.costs, traffic.origins[number].index)
    if weighted:
        weights, costs, excess = costs, row_of(traffic.scratch, 1), single(0.0)
        for column in columns(traffic.costs):
            store(costs, column, ARRIVED_BITS - log2(load(weights, column)))
            beyond = maximum(load(costs, column) - WEIGHT_RANGE_BITS, 0.0)
            excess += beyond * load(row_of(trips.rates, number), column)
        trips.totals[0].out_of_range |= total(excess) > 0.0
    handicaps, s_per_bit = row_of(trips.bus_handicap_bits, zone), 1.0 / constants.bits_per_s
    for column in columns(traffic.costs):
        slower_s = load(bits, column) - load(costs, column) * s_per_bit
        against = slower_s * constants.mode_bits_per_s + load(handicaps, column)
        store(bits, column, minimum(maximum(against, -FAR_BITS), FAR_BITS))
    return bits


@kernel
def _split_origin(
    traffic: Traffic, trips: Trips, constants: Constants, number: int, bits: Row, clock: Record
) -> Row:
    """Set one origin's cars by destination, add to the totals, and return its riders."""
    origin, odds = traffic.origins[number], row_of(traffic.scratch, 1)
    rates, riders = row_of(trips.rates, number), row_of(traffic.scratch, 2)
    cars, by_bus = row_of(traffic.mixes, origin.row), row_of(trips.by_bus, number)
    for column in columns(traffic.mixes):
        store(odds, column, exp2(load(bits, column)))
    all_cars, cars_per_person = single(0.0), 1.0 / constants.occupancy
    for column in columns(traffic.mixes):
        bus = load(rates, column) / (load(odds, column) + 1.0)
        store(riders, column, bus)
        store(cars, column, bus * (load(odds, column) * cars_per_person))
        store(by_bus, column, load(by_bus, column) + bus * clock.period_demand_s)
        all_cars += load(cars, column)
    origin.cars_per_s, origin.blended = total(all_cars), True
    if clock.period_window_demand_s > 0.0:
        outside_s = row_of(trips.out_of_vehicle_s, origin.zone)
        all_riders = all_outside_s = entropy = single(0.0)
        for column in columns(traffic.mixes):
            bus, against = load(riders, column), load(bits, column)
            all_riders += bus
            all_outside_s += bus * load(outside_s, column)
            entropy += (
                load(rates, column) * (log2(load(odds, column) + 1.0) - against) + bus * against
            )
        totals, weight_s = trips.totals[0], clock.period_window_demand_s
        totals.bus_trips += weight_s * total(all_riders)
        totals.out_of_vehicle_s += weight_s * total(all_outside_s)
        totals.entropy_bits += weight_s * total(entropy)
    return riders


@kernel
def choose_modes(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, step: int, weighted: bool
) -> None:
    clock = trips.steps[step]
    _time_legs(fleet)
    _renew_stages(fleet, trips, clock, step * constants.step_s)
    for number in span(0, len(traffic.origins)):
        bits = _car_advantage(traffic, fleet, trips, constants, number, weighted)
        riders = _split_origin(traffic, trips, constants, number, bits, clock)
        stages = trips.first_stages[traffic.origins[number].zone]
        for column in range(len(stages)):
            fleet.stages[stages[column]].rate += riders[column]
