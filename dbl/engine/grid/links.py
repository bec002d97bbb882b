"""The link transmission model: what each link can send and receive, and how long it takes."""

from dbl.engine.grid.layout import Constants, Flows, Links, Meters, Reals
from dbl.engine.loops import kernel, span
from dbl.engine.simd import (
    LANES,
    Row,
    Vector,
    columns,
    load,
    maximum,
    minimum,
    row_of,
    single,
    store,
)

# Logit sends a vanishing share to every exit. With no slack at all, first in first out would let
# that share, bound for a full link, hold up the whole approach.
SUPPLY_SLACK_VEH = 1e-6


@kernel
def counts_at(ring: Reals, step: int) -> Row:
    """Every link's cumulative count at the start of `step`. A ring's length is a power of two."""
    return row_of(ring, step & (len(ring) - 1))


@kernel
def _interpolated(lagged: Reals, parts: Reals, step: int, column: int) -> Vector:
    later = load(counts_at(lagged, step + 1), column)
    return later - load(parts, column) * (later - load(counts_at(lagged, step), column))


@kernel
def _look_back(links: Links, step: int, column: int) -> None:
    """Fetch a vector of links' counts from a whole lag ago, and their share of green."""
    entered, left = (
        counts_at(links.lagged_entered, step + 1),
        counts_at(links.lagged_left, step + 1),
    )
    lag = links.lags[column]
    if lag.uniform:
        store(entered, column, load(counts_at(links.entered, step + 1 - lag.forward), column))
        store(left, column, load(counts_at(links.left, step + 1 - lag.backward), column))
    for index in span(column, min(column + LANES, len(links.lags))):
        links.greens[index] = links.timings[links.lags[index].timing].share
    for index in span(column, 0 if lag.uniform else min(column + LANES, len(links.lags))):
        entered[index] = counts_at(links.entered, step + 1 - links.lags[index].forward)[index]
        left[index] = counts_at(links.left, step + 1 - links.lags[index].backward)[index]


@kernel
def open_step(links: Links, flows: Flows, step: int) -> None:
    """Set each link's sending and receiving flow."""
    for column in columns(links.capacity):
        _look_back(links, step, column)
    for column in columns(links.capacity):
        capacity = load(links.capacity, column)
        green_capacity = capacity * load(links.greens, column)
        arrived = _interpolated(links.lagged_entered, links.forward_part, step, column)
        queued = arrived - load(counts_at(links.left, step), column)
        freed = _interpolated(links.lagged_left, links.backward_part, step, column)
        room = freed + load(links.storage, column) - load(counts_at(links.entered, step), column)
        store(flows.priority, column, green_capacity)
        store(flows.sending, column, minimum(green_capacity, queued))
        store(flows.receiving, column, minimum(capacity, maximum(room, 0.0) + SUPPLY_SLACK_VEH))


@kernel
def count_flows(links: Links, flows: Flows, step: int) -> None:
    """Add the step's flows to the cumulative counts."""
    for column in columns(links.capacity):
        entered = load(counts_at(links.entered, step), column) + load(flows.inflow, column)
        left = load(counts_at(links.left, step), column) + load(flows.outflow, column)
        store(counts_at(links.entered, step + 1), column, entered)
        store(counts_at(links.left, step + 1), column, left)


@kernel
def meter_long_links(links: Links, meters: Meters, constants: Constants, step: int) -> None:
    """Find the step's vehicle-seconds on the far part of each long link."""
    for link in meters.long_links:
        vehicles = 0.0
        for end in (step, step + 1):
            beyond = counts_at(links.entered, end - link.far_steps)[link.index]
            vehicles += 0.5 * (counts_at(links.entered, end)[link.index] - beyond)
        meters.far_vehicle_s[link.index] = vehicles * constants.step_s


@kernel
def meter_flows(meters: Meters, flows: Flows, constants: Constants) -> None:
    """Add up the step's vehicle-seconds, smooth them and the outflows, and clear the flows."""
    for column in columns(meters.held):
        held, outflow = load(meters.held, column), load(flows.outflow, column)
        change = load(flows.inflow, column) - outflow
        spent_s = (held + change * 0.5) * constants.step_s - load(
            meters.padding_s, column
        ) * outflow
        store(meters.held, column, held + change)
        store(meters.vehicle_s, column, load(meters.vehicle_s, column) + spent_s)
        store(flows.inflow, column, 0.0)
        store(flows.outflow, column, 0.0)
        mean_s, mean_outflow = (
            load(meters.smooth_vehicle_s, column),
            load(meters.smooth_outflow, column),
        )
        mean_s += (
            single(spent_s) - load(meters.far_vehicle_s, column) - mean_s
        ) * constants.smoothing
        mean_outflow += (single(outflow) - mean_outflow) * constants.smoothing
        store(meters.smooth_vehicle_s, column, mean_s)
        store(meters.smooth_outflow, column, mean_outflow)


@kernel
def check_gridlock(links: Links, constants: Constants, step: int) -> bool:
    """Whether a link has been half full since the last check, and passed under 1% of capacity."""
    stuck = False
    entered, left = counts_at(links.entered, step + 1), counts_at(links.left, step + 1)
    for index in span(0, len(links.marks)):
        mark = links.marks[index]
        half_full = mark.entered - left[index] > 0.5 * links.storage[index]
        trickle = 0.01 * links.capacity[index] * constants.gridlock_steps
        stuck |= half_full and left[index] - mark.left < trickle
        mark.entered, mark.left = entered[index], left[index]
    return stuck
