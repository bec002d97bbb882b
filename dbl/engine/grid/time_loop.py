"""The time loop of the paper's model."""

from dbl.engine.compiling import CompiledLoop, source_digest
from dbl.engine.grid.buses import count_rides, move_buses
from dbl.engine.grid.cohorts import load_origin
from dbl.engine.grid.layout import Constants, Fleet, Traffic, Trips
from dbl.engine.grid.links import (
    check_gridlock,
    count_flows,
    meter_flows,
    meter_long_links,
    open_step,
)
from dbl.engine.grid.mode_choice import choose_modes
from dbl.engine.grid.nodes import cross_node
from dbl.engine.grid.prefetching import (
    LEAST_COSTS,
    RECORDS_AHEAD,
    ROWS_AHEAD,
    prefetch_records,
    prefetch_rows,
)
from dbl.engine.grid.routing import price_approaches, update_link_costs, update_origin_costs
from dbl.engine.grid.signals import set_green_shares
from dbl.engine.loops import kernel, span
from dbl.engine.simd import FLUSH_SUBNORMALS, swap_subnormal_mode


@kernel
def update_routes(traffic: Traffic, constants: Constants, weighted: bool) -> None:
    traffic.pool[0].out_of_range |= price_approaches(traffic.meters, constants, weighted)
    update_link_costs(traffic, constants, weighted)


@kernel
def update_modes(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, step: int, weighted: bool
) -> None:
    if trips.steps[step].choose_mode:
        update_origin_costs(traffic, weighted)
        choose_modes(traffic, fleet, trips, constants, step, weighted)
        traffic.pool[0].out_of_range |= trips.totals[0].out_of_range


@kernel
def offer_flows(traffic: Traffic, trips: Trips, constants: Constants, step: int) -> None:
    links, flows = traffic.links, traffic.flows
    set_green_shares(links.timings, step * constants.step_s, constants.step_s)
    open_step(links, flows, step)
    for number in span(0, len(traffic.origins)):
        origin, index = traffic.origins[number], len(links.capacity) + number
        flows.inflow[index] = origin.cars_per_s * trips.steps[step].demand_s
        flows.sending[index] = load_origin(traffic, origin, flows.inflow[index])


@kernel
def cross_nodes(traffic: Traffic, step: int, weighted: bool) -> None:
    # Any order gives the same flows. Going to and fro starts on what the cache still holds.
    nodes = traffic.nodes[:: 1 if step & 1 else -1]
    prefetch_until = len(nodes) - RECORDS_AHEAD if traffic.costs.size > LEAST_COSTS else 0
    for position in span(0, len(nodes)):
        if position < prefetch_until:
            prefetch_records(traffic, nodes[position + RECORDS_AHEAD])
            prefetch_rows(traffic, nodes[position + ROWS_AHEAD])
        cross_node(traffic, nodes[position], weighted)


@kernel
def close_step(
    traffic: Traffic, fleet: Fleet, trips: Trips, constants: Constants, step: int
) -> None:
    links, flows = traffic.links, traffic.flows
    count_flows(links, flows, step)
    move_buses(traffic, fleet, trips, constants, step)
    meter_long_links(links, traffic.meters, constants, step)
    meter_flows(traffic.meters, flows, constants)
    if trips.steps[step].check_gridlock:
        trips.totals[0].gridlock = check_gridlock(links, constants, step)


def _define_loop() -> CompiledLoop:
    digest = source_digest("grid/*.py")

    def advance(
        traffic: Traffic,
        fleet: Fleet,
        trips: Trips,
        constants: Constants,
        start: int,
        stop: int,
        weighted: bool,
    ) -> int:
        mode = swap_subnormal_mode(FLUSH_SUBNORMALS)
        for step in range(start, stop):
            update_routes(traffic, constants, weighted)
            update_modes(traffic, fleet, trips, constants, step, weighted)
            offer_flows(traffic, trips, constants, step)
            cross_nodes(traffic, step, weighted)
            close_step(traffic, fleet, trips, constants, step)
            if weighted and traffic.pool[0].out_of_range:
                break
        count_rides(fleet, trips, constants, stop)
        swap_subnormal_mode(mode)
        return digest

    return CompiledLoop(advance)


compiled_loop = _define_loop()
