"""Each link's capacity, lags, signal and travel-time meter, laid out for the kernels."""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from dbl.engine.arrays import Records, aligned
from dbl.engine.grid import layout
from dbl.engine.grid.layout import Links, Meters, Reals, column, padded, records
from dbl.engine.simd import LANES
from dbl.scenario import Green, Roads, Scenario, Settings, Signal

# Travel time is estimated on about this much of a link's end. On the whole of a long link, cars
# that have yet to cross it would pass for a queue, and routes would swing on empty roads.
METERED_S = 30.0
# The least of a link's capacity that buses in mixed traffic leave to cars.
LEAST_CAR_SHARE = 0.1


def _longest_greens(roads: Roads) -> Iterator[tuple[Signal, Green]]:
    """One green for each approach, which is all that the paper's model knows."""
    for signal in roads.signals:
        by_length = sorted(signal.greens, key=attrgetter("duration_s"))
        yield from ((signal, green) for green in {g.link: g for g in by_length}.values())


def empty_times_s(roads: Roads, count: int = 0) -> Reals:
    """Each link's free-flow time plus the mean wait at its signal, then zeros up to `count`."""
    times_s = np.zeros(max(count, len(roads.links)))
    times_s[: len(roads.links)] = [link.free_flow_s for link in roads.links]
    for signal, green in _longest_greens(roads):
        times_s[green.link] += (signal.cycle_s - green.duration_s) ** 2 / (2 * signal.cycle_s)
    return times_s


def slowest_times_s(roads: Roads, step_s: float) -> Reals:
    """Each link's free-flow time, of a step at least, plus the whole red at its signal."""
    times_s = np.maximum([link.free_flow_s for link in roads.links], step_s)
    for signal, green in _longest_greens(roads):
        times_s[green.link] += signal.cycle_s - green.duration_s
    return times_s


def unmetered_steps(free_flow_s: Reals, settings: Settings) -> NDArray[np.int64]:
    """The whole steps of free flow that lie before each link's metered end."""
    steps = (free_flow_s - METERED_S) // settings.step_s
    return np.clip(steps, 0, settings.max_steps).astype(np.int64)


def _timings(roads: Roads, step_s: float) -> tuple[Records, NDArray[np.int64]]:
    """The distinct greens, of which the first is "always", and each link's among them."""
    distinct = {(step_s, 0.0, step_s): 0}
    chosen = np.zeros(len(roads.links), np.int64)
    for signal, green in _longest_greens(roads):
        start_s = (signal.offset_s + green.start_s) % signal.cycle_s
        key = (signal.cycle_s, start_s, green.duration_s)
        chosen[green.link] = distinct.setdefault(key, len(distinct))
    cycle_s, starts_s, green_s = zip(*distinct, strict=True)
    fields = {"cycle_s": cycle_s, "start_s": starts_s, "green_s": green_s}
    return records(layout.TIMING, len(distinct), **fields), chosen


def link_meters(scenario: Scenario, count: int) -> Meters:
    """Meters for `count` approaches, of which the origins need nothing set."""
    free_flow_s = np.array([link.free_flow_s for link in scenario.roads.links])
    prior_s, step_s = empty_times_s(scenario.roads), scenario.settings.step_s
    far_steps = unmetered_steps(free_flow_s, scenario.settings)
    long = np.flatnonzero(far_steps)
    return Meters(
        held=column((), count),
        vehicle_s=column((), count),
        smooth_vehicle_s=column((), count, np.float32),
        smooth_outflow=column((), count, np.float32),
        long_links=records(layout.LONG_LINK, len(long), index=long, far_steps=far_steps[long]),
        far_vehicle_s=column((), count, np.float32),
        far_s=column(far_steps * step_s, count, np.float32),
        prior_s=column(prior_s - far_steps * step_s, count, np.float32),
        free_flow_s=column(free_flow_s, count),
        padding_s=column(np.maximum(step_s - free_flow_s, 0), count),
        factor=column((), count, np.float32),
        addend=column((), count, np.float32),
    )


def link_tables(scenario: Scenario, new_lanes: int) -> Links:
    """The links, each with `new_lanes` (0 or 1) of its lanes given to buses."""
    roads, settings, step_s = scenario.roads, scenario.settings, scenario.settings.step_s
    timings, link_timings = _timings(roads, step_s)
    fields = attrgetter(
        "length_m", "free_flow_s", "lanes", "lane_capacity_veh_s", "jam_density_veh_m", "bus_lane"
    )
    length_m, free_flow_s, lanes, lane_veh_s, jam_veh_m, bus_lane = np.array(
        [fields(link) for link in roads.links]
    ).T
    lanes, bus_lane = np.maximum(lanes - new_lanes, 0), np.maximum(bus_lane, new_lanes)

    # Buses in mixed traffic take their timetabled share of the lanes' green time.
    count = len(roads.links)
    green_ratio = (timings["green_s"] / timings["cycle_s"])[link_timings]
    bus_veh_s = settings.bus_pcu * np.array(scenario.transit.buses_per_s(count))
    taken = (1 - bus_lane) * bus_veh_s / (lane_veh_s * green_ratio)
    lanes = np.maximum(lanes - taken, LEAST_CAR_SHARE * lanes)

    # A wave cannot cross a link in under a step. A link stretched to that gets the storage that
    # it then needs to carry its capacity. A lag past the end of the run might as well end there.
    crossings_s = np.array([free_flow_s, length_m * jam_veh_m / lane_veh_s - free_flow_s])
    forward, backward = np.clip(np.round(crossings_s / step_s, 9), 1, settings.max_steps + 1)
    capacity = lanes * lane_veh_s * step_s
    storage = np.maximum(lanes * jam_veh_m * length_m, capacity * (forward + backward))

    lags = records(layout.LAG, count, forward=forward, backward=backward, timing=link_timings)
    starts, waves = np.arange(0, count, LANES), np.array([lags["forward"], lags["backward"]])
    alike = np.minimum.reduceat(waves, starts, 1) == np.maximum.reduceat(waves, starts, 1)
    lags["uniform"][starts] = alike.all(axis=0)

    def ring(steps: float) -> Reals:
        return aligned((1 << int(steps).bit_length(), padded(count)), np.float64)

    return Links(
        capacity=column(capacity, count),
        storage=column(storage, count),
        bus_lane=bus_lane > 0,
        lags=lags,
        forward_part=column(forward % 1, count),
        backward_part=column(backward % 1, count),
        entered=ring(forward.max() + 1),
        left=ring(max(backward.max() - 1, 1)),
        lagged_entered=ring(1),
        lagged_left=ring(1),
        greens=column((), count),
        timings=timings,
        marks=records(layout.MARK, count),
    )
