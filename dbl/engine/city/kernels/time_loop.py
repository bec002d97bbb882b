"""The time loop of the city model."""

from dbl.engine.city.kernels.actuation import actuate
from dbl.engine.city.kernels.buses import move_buses, schedule
from dbl.engine.city.kernels.layout import Traffic
from dbl.engine.city.kernels.nodes import cross_node
from dbl.engine.city.kernels.signals import set_greens
from dbl.engine.compiling import CompiledLoop, source_digest
from dbl.engine.loops import span
from dbl.engine.records import opener
from dbl.engine.simd import FLUSH_SUBNORMALS, swap_subnormal_mode

_traffic_at = opener(Traffic)


def _define_loop() -> CompiledLoop:
    digest = source_digest("records.py", "city/kernels/*.py")

    def advance(address: int, start: int, stop: int) -> int:
        traffic, mode = _traffic_at(address), swap_subnormal_mode(FLUSH_SUBNORMALS)
        for index in span(0, traffic.bus_count if start == 0 else 0):
            schedule(traffic, index, traffic.buses[index].depart_s, 0)
        for step in range(start, stop):
            traffic.demand_so_far_s += traffic.steps[step].demand_s
            actuate(traffic, step)
            set_greens(traffic, step * traffic.step_s)
            for index in span(0, traffic.node_count):
                cross_node(traffic, traffic.nodes[index], step)
            move_buses(traffic, step)
            for index in span(0, traffic.link_count if traffic.tracing else 0):
                link = traffic.links[index]
                link.car_steps += link.entered - link.left
        swap_subnormal_mode(mode)
        return digest

    return CompiledLoop(advance)


compiled_loop = _define_loop()
