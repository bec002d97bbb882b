"""The time loop of the city model."""

from dbl.engine.city.buses import move_buses
from dbl.engine.city.layout import Rules, Traffic
from dbl.engine.city.nodes import check_gridlock, cross_node
from dbl.engine.city.prefetching import prefetch_nodes
from dbl.engine.city.routing import update_routes
from dbl.engine.city.signals import retime, set_greens
from dbl.engine.compiling import CompiledLoop, source_digest
from dbl.engine.grid.buses import count_rides
from dbl.engine.grid.layout import Constants, Fleet, Trips
from dbl.engine.grid.mode_choice import choose_modes
from dbl.engine.loops import span
from dbl.engine.simd import FLUSH_SUBNORMALS, swap_subnormal_mode


def _define_loop() -> CompiledLoop:
    digest = source_digest("grid", "city")

    def advance(
        traffic: Traffic,
        fleet: Fleet,
        trips: Trips,
        constants: Constants,
        rules: Rules,
        start: int,
        stop: int,
        rehearsing: bool,
    ) -> int:
        mode = swap_subnormal_mode(FLUSH_SUBNORMALS)
        for step in range(start, stop):
            clock, events = trips.steps[step], traffic.events[step]
            if events.retime:
                retime(traffic, rules)
            if events.routes:
                update_routes(traffic, rules, constants, events.routes - 1, rehearsing)
            if clock.choose_mode:
                choose_modes(traffic, fleet, trips, constants, step, False)
            set_greens(traffic, step * constants.step_s, constants.step_s)
            for index in span(0, len(traffic.nodes)):
                if rules.prefetch:
                    prefetch_nodes(traffic, index, step)
                node = traffic.nodes[index]
                cross_node(traffic, rules, node, clock.demand_s, step, constants.step_s)
            move_buses(traffic, fleet, trips, constants, rules, step)
            if clock.check_gridlock:
                trips.totals[0].gridlock = check_gridlock(traffic, constants)
        count_rides(fleet, trips, constants, stop)
        swap_subnormal_mode(mode)
        return digest

    return CompiledLoop(advance)


compiled_loop = _define_loop()
