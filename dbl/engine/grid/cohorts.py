"""First in, first out by destination: each link is a list of cohorts drawn from one pool.

The cohort freed last is used next, so the rows in use stay few and close to the processor.
"""

from dbl.engine.grid.layout import TINY_VEH, Record, Traffic
from dbl.engine.loops import kernel
from dbl.engine.simd import columns, load, row_of, store


@kernel
def allocate(traffic: Traffic) -> int:
    pool = traffic.pool[0]
    index = pool.free
    if index:
        pool.free = traffic.cohorts[index].next
    else:
        index = pool.unused
        pool.unused += 1
    return index


@kernel
def release(traffic: Traffic, index: int) -> None:
    traffic.cohorts[index].next = traffic.pool[0].free
    traffic.pool[0].free = index


@kernel
def pour(traffic: Traffic, source: int, scale: float, target: int, vehicles: float) -> None:
    """Mix `vehicles` into a cohort: `scale` x the source's row."""
    cohort = traffic.cohorts[target]
    given, mix = row_of(traffic.mixes, source), row_of(traffic.mixes, target)
    kept = cohort.vehicles * cohort.unit
    cohort.vehicles += vehicles
    cohort.unit = 1.0 / cohort.vehicles
    for column in columns(traffic.mixes):
        store(mix, column, load(mix, column) * kept + load(given, column) * scale)


@kernel
def gather_front(traffic: Traffic, approach: Record, sending: float) -> None:
    """Top up the first cohort, from those behind it, until it holds the sending flow."""
    front = traffic.cohorts[approach.front]
    while sending - front.vehicles > TINY_VEH and approach.cohorts > 1:
        index = front.next
        behind = traffic.cohorts[index]
        moved = sending - front.vehicles
        if behind.vehicles - moved > TINY_VEH:
            behind.vehicles -= moved
        else:
            moved, front.next = behind.vehicles, behind.next
            approach.cohorts -= 1
            approach.back = approach.front if approach.cohorts == 1 else approach.back
            release(traffic, index)
        pour(traffic, index, moved * behind.unit, approach.front, moved)


@kernel
def discharge(traffic: Traffic, approach: Record, outflow: float) -> None:
    """Take the step's outflow from the first cohort."""
    index = approach.front
    front = traffic.cohorts[index]
    front.vehicles -= outflow
    if front.vehicles <= TINY_VEH and not approach.is_origin:
        approach.front = front.next
        approach.cohorts -= 1
        release(traffic, index)


@kernel
def append(traffic: Traffic, link: Record, index: int, vehicles: float) -> None:
    """Put a cohort, whose row sums to `vehicles`, at the back of a link."""
    if link.cohorts == link.max_cohorts:
        # Bounds memory in a standing queue; only the order among its last arrivals is lost.
        pour(traffic, index, 1.0, link.back, vehicles)
        release(traffic, index)
        return
    traffic.cohorts[index].vehicles, traffic.cohorts[index].unit = vehicles, 1.0 / vehicles
    # An empty list has no last cohort to point onward; cohort 0, which is never used, stands in.
    traffic.cohorts[link.back if link.cohorts else 0].next = index
    link.front = link.front if link.cohorts else index
    link.back = index
    link.cohorts += 1


@kernel
def load_origin(traffic: Traffic, origin: Record, cars: float) -> float:
    """Add the step's new cars to an origin's queue, where they mix, and return its length."""
    queue = traffic.cohorts[origin.cohort]
    if queue.vehicles <= TINY_VEH:
        queue.vehicles = 0.0
    if origin.blended and cars > TINY_VEH:
        origin.blended = queue.vehicles > 0.0
        pour(traffic, origin.row, cars / origin.cars_per_s, origin.cohort, cars)
    else:
        queue.vehicles += cars
    return queue.vehicles
