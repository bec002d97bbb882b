"""One link's lanes: who joins which queue."""

from dbl.engine.city.kernels.layout import Lane, Link, Traffic, Turn, Use
from dbl.engine.loops import kernel, span
from dbl.engine.records import Runs
from dbl.engine.simd import any_of, clip, maximum, minimum, single, sqrt, where

# A queue of fewer cars than this is let go whole, and one of fewer than the next is none.
LAST_VEH, NO_VEH = 0.01, 1e-6
# Keeps a quotient finite where there is nothing to divide.
TINY = 1e-15
# The share of a lane's capacity that is lost while cars queue to merge into it.
MERGE_LOSS = 0.2


@kernel
def lagged(traffic: Traffic, ring: int, mask: int, step: int, part: float) -> Runs:
    """A cumulative count `part` of a step before the start of `step`."""
    later = traffic.rings[ring + (step & mask)]
    return later - (later - traffic.rings[ring + ((step - 1) & mask)]) * part


@kernel
def random_service(queued: Runs, capacity: Runs, randomness: Runs) -> Runs:
    """The flow that leaves a queue r behind, at r / (r + randomness) of capacity.

    In a steady state that is the Pollaczek-Khinchine queue, and a long queue leaves at capacity.
    """
    both, excess = queued + capacity + randomness, queued - capacity
    root = sqrt(excess * excess + randomness * (both + queued + capacity))
    steady = (randomness <= 0.0) | (queued < LAST_VEH)
    return where(steady, minimum(queued, capacity), 2.0 * capacity * queued / (both + root))


@kernel
def slack_of(link: Link) -> Runs:
    """From 1 down to 0: a link that an upstream queue keeps full has no random arrivals."""
    return clip(link.room / link.capacity - 1.0, 0.0, 1.0)


@kernel
def intake_of(link: Link) -> Runs:
    """The most cars that a link can take in this step.

    Where it gives up a lane, a taper takes a few cars more than the other lanes can. They then
    merge in turn, which is slower than following one another.
    """
    capacity = link.capacity
    if link.tapers:
        capacity = capacity + link.taper_veh - link.merging - _merge_loss(link, link.merging)
    return minimum(capacity, link.room)


@kernel
def _merge_loss(link: Link, merging: Runs) -> Runs:
    return minimum(merging, 1.0) * (MERGE_LOSS * link.lane_capacity)


@kernel
def merge(link: Link, cars: Runs) -> None:
    """Keep in the taper those of the entering cars that cannot merge in this step."""
    left = link.merging + cars - link.capacity + _merge_loss(link, link.merging)
    link.merging = clip(left, 0.0, link.taper_veh)


@kernel
def _room_limit(traffic: Traffic, link: Link, cars: Runs) -> Runs:
    """How many of `cars` may join before a full lane holds up those for all turns."""
    for index in span(link.turn_from, link.turn_to):
        turn, room = traffic.turns[index], single(LAST_VEH)
        for slot in span(turn.choice_from, turn.choice_to):
            lane = traffic.lanes[traffic.uses[traffic.choices[slot]].lane]
            full = (lane.active > 0.0) & (lane.queued >= lane.storage)
            leaving = where(full, lane.flow, lane.capacity * traffic.timings[lane.timing].share)
            room += maximum(lane.storage + leaving - lane.queued, 0.0)
        cars = minimum(cars, room / (turn.share + TINY))
    return cars


@kernel
def _flare_limit(traffic: Traffic, link: Link, cars: Runs, step: int) -> Runs:
    """A flare is a short link of its own, whose room comes free only as its waves pass."""
    for index in span(link.design_from, link.design_to):
        design = traffic.designs[index]
        if design.flare_steps > 0.0:
            whole = int(design.flare_steps)
            part = design.flare_steps - whole
            freed = lagged(traffic, link.left_ring, link.left_mask, step + 1 - whole, part)
            room = maximum(freed - (link.arrived - link.waiting) + design.flare_veh, 0.0)
            cars = where(link.design == float(index), minimum(cars, room), cars)
    return cars


@kernel
def _join(use: Use, lane: Lane, cars: Runs) -> None:
    use.held += cars
    lane.queued += cars
    lane.arrived += cars


@kernel
def choose_lanes(traffic: Traffic, turn: Turn, cars: Runs) -> None:
    """Share a turn's cars among its lanes so as to level their queues."""
    if turn.choice_to == turn.choice_from + 1:
        use = traffic.uses[traffic.choices[turn.choice_from]]
        _join(use, traffic.lanes[use.lane], cars)
        return
    queued, width = cars, single(0.0)
    for slot in span(turn.choice_from, turn.choice_to):
        lane = traffic.lanes[traffic.uses[traffic.choices[slot]].lane]
        queued, width = queued + lane.queued, width + lane.width
    level, below = queued / width, single(0.0)
    for slot in span(turn.choice_from, turn.choice_to):
        use = traffic.uses[traffic.choices[slot]]
        lane = traffic.lanes[use.lane]
        use.want = maximum(level * lane.width - lane.queued, lane.width * TINY)
        below += use.want
    part, over, spare = cars / below, single(0.0), single(TINY * TINY)
    for slot in span(turn.choice_from, turn.choice_to):
        use = traffic.uses[traffic.choices[slot]]
        wanting, most = use.want * part, use.most * cars
        over += maximum(wanting - most, 0.0)
        use.want = minimum(wanting, most)
        use.limit = maximum(most - wanting, 0.0) * (use.want + 1e-3 * cars)
        spare += use.limit
    # Those who shun a lane go mostly where the others were going.
    part = over / spare
    for slot in span(turn.choice_from, turn.choice_to):
        use = traffic.uses[traffic.choices[slot]]
        _join(use, traffic.lanes[use.lane], use.want + use.limit * part)


@kernel
def join_queues(traffic: Traffic, link: Link, step: int) -> None:
    """Move the cars that have run the link into its lanes, as far as there is room."""
    time_s, step_s = step * traffic.step_s, traffic.step_s
    blocked_s = minimum(link.blocked_to_s, time_s + step_s) - maximum(link.blocked_from_s, time_s)
    capacity = link.capacity - maximum(blocked_s, 0.0) * (link.lane_capacity / step_s)
    cars = minimum(link.waiting, capacity)
    if any_of(link.randomness > 0.0):
        cars = random_service(link.waiting, capacity, link.randomness * slack_of(link))
        cars = minimum(cars, link.waiting)
    cars = _flare_limit(traffic, link, maximum(cars, 0.0), step)
    tight = link.queued + cars > link.tightest
    if any_of(tight):
        cars = where(tight, _room_limit(traffic, link, cars), cars)
    link.waiting -= cars
    for index in span(link.turn_from, link.turn_to):
        turn = traffic.turns[index]
        choose_lanes(traffic, turn, cars * turn.share)
