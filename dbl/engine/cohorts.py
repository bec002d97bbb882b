"""First in, first out by destination: each link is a list of cohorts drawn from one pool.

The cohort freed last is used next, so the rows in use stay few and close to the processor.
"""

from dbl.engine.layout import TINY_VEH, Record, Traffic
from dbl.engine.simd import LANES, kernel, load, row_of, store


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
def pour(traffic: Traffic, source: int, target: int, vehicles: float) -> None:
    """Move vehicles from one cohort into another, where they mix."""
    giver, taker = traffic.cohorts[source], traffic.cohorts[target]
    given, taken = row_of(traffic.mixes, source), row_of(traffic.mixes, target)
    added, kept = vehicles * giver.unit, taker.vehicles * taker.unit
    for column in range(0, traffic.mixes.shape[1], LANES):
        store(taken, column, load(taken, column) * kept + load(given, column) * added)
    giver.vehicles -= vehicles
    taker.vehicles += vehicles
    taker.unit = 1.0 / taker.vehicles


@kernel
def gather_front(traffic: Traffic, link: Record) -> None:
    """Top up a link's first cohort, from those behind it, until it holds the sending flow."""
    front = traffic.cohorts[link.front]
    while link.cohorts > 1 and link.sending - front.vehicles > TINY_VEH:
        index = front.next
        behind = traffic.cohorts[index]
        pour(traffic, index, link.front, min(link.sending - front.vehicles, behind.vehicles))
        if behind.vehicles <= TINY_VEH:
            front.vehicles += behind.vehicles
            front.next = behind.next
            link.cohorts -= 1
            if link.cohorts == 1:
                link.back = link.front
            release(traffic, index)


@kernel
def discharge(traffic: Traffic, link: Record) -> None:
    """Take the step's outflow from a link's first cohort."""
    index = link.front
    front = traffic.cohorts[index]
    front.vehicles -= link.outflow
    if front.vehicles <= TINY_VEH:
        link.front = front.next
        link.cohorts -= 1
        release(traffic, index)


@kernel
def admit(traffic: Traffic, link: Record) -> None:
    """Put the step's inflow at the back of a link."""
    index = link.entering
    if link.inflow <= TINY_VEH:
        link.inflow = 0.0
        release(traffic, index)
        return
    cohort = traffic.cohorts[index]
    cohort.vehicles, cohort.unit = link.inflow, 1.0 / link.inflow
    if link.cohorts == link.max_cohorts:
        # Bounds memory in a standing queue; only the order among its last arrivals is lost.
        pour(traffic, index, link.back, link.inflow)
        release(traffic, index)
        return
    if link.cohorts:
        traffic.cohorts[link.back].next = index
    else:
        link.front = index
    link.back = index
    link.cohorts += 1


@kernel
def load_origin(traffic: Traffic, origin: Record, cars: float) -> None:
    """Offer the step's new cars, mixed with any that are still queuing."""
    demand, queue = origin.back, origin.back + 1
    traffic.cohorts[demand].vehicles = cars
    origin.front = demand
    if traffic.cohorts[queue].vehicles > 0.0:
        pour(traffic, demand, queue, cars)
        origin.front = queue
    origin.inflow = cars
    origin.sending = traffic.cohorts[origin.front].vehicles


@kernel
def discharge_origin(traffic: Traffic, origin: Record) -> None:
    """Keep the cars that could not start in the origin's queue."""
    demand, queue = origin.back, origin.back + 1
    held = origin.sending - origin.outflow
    if held <= TINY_VEH:
        traffic.cohorts[queue].vehicles = 0.0
    elif origin.front == demand:
        pour(traffic, demand, queue, held)
    else:
        traffic.cohorts[queue].vehicles = held
