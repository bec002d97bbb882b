"""One approach's lanes: who joins which queue."""

import math

from dbl.engine.city.layout import Traffic
from dbl.engine.grid.layout import Reals, Record
from dbl.engine.loops import kernel, span

# A queue of fewer cars than this is let go whole, and one of fewer than the next is none.
LAST_VEH, NO_VEH = 0.01, 1e-9


@kernel
def lagged(ring: Reals, approach: Record, step: int, part: float) -> float:
    """A link's cumulative count `part` of a step before the start of `step`."""
    later = ring[approach.ring + (step & approach.mask)]
    return later - part * (later - ring[approach.ring + ((step - 1) & approach.mask)])


@kernel
def random_service(queued: float, capacity: float, randomness: float) -> float:
    """The flow that leaves a queue r behind, at r / (r + randomness) of capacity.

    In a steady state that is the Pollaczek-Khinchine queue, and a long queue leaves at capacity.
    """
    if randomness <= 0.0 or queued < LAST_VEH:
        return min(queued, capacity)
    both = queued + randomness + capacity
    # Where the queue just fills the step, rounding can take this below zero.
    square = max(both * both - 4.0 * capacity * queued, 0.0)
    return 0.5 * (both - math.sqrt(square))


@kernel
def _room_limit(traffic: Traffic, approach: Record, design: Record, running: float) -> float:
    """How many may join before a full lane holds up the cars for all turns."""
    limit, position = math.inf, design.choice_from
    while position < design.choice_to:
        first, room = traffic.uses[traffic.choices[position]], 0.0
        for slot in span(position, position + first.siblings):
            lane = traffic.lanes[traffic.uses[traffic.choices[slot]].lane]
            leaving = lane.capacity * traffic.timings[lane.timing].share
            leaving = lane.flow if lane.active and lane.queued >= lane.storage else leaving
            room += max(lane.storage + leaving - lane.queued, 0.0)
        wanting = traffic.turns[first.turn].running
        if wanting * limit > (room + LAST_VEH) * running and wanting > NO_VEH:
            limit = (room + LAST_VEH) * running / wanting
        position += first.siblings
    return limit


@kernel
def _choose_lanes(traffic: Traffic, position: int, siblings: int, cars: float) -> None:
    """Share a turn's cars among its lanes so as to level their queues."""
    queued, width = cars, 0.0
    for slot in span(position, position + siblings):
        lane = traffic.lanes[traffic.uses[traffic.choices[slot]].lane]
        queued, width = queued + lane.queued, width + lane.width
    level, below = queued / width, 0.0
    for slot in span(position, position + siblings):
        use = traffic.uses[traffic.choices[slot]]
        lane = traffic.lanes[use.lane]
        use.want = max(level * lane.width - lane.queued, 0.0)
        below += use.want
    part, over, spare = cars / below, 0.0, 1e-30
    for slot in span(position, position + siblings):
        use = traffic.uses[traffic.choices[slot]]
        over += max(use.want * part - use.most * cars, 0.0)
        use.want = min(use.want * part, use.most * cars)
        use.limit = (use.most * cars - use.want) * (use.want + 1e-3 * cars)
        spare += use.limit
    # Those who shun a lane go mostly where the others were going.
    part = over / spare
    for slot in span(position, position + siblings):
        use = traffic.uses[traffic.choices[slot]]
        _join(use, traffic.lanes[use.lane], use.want + use.limit * part)


@kernel
def _join(use: Record, lane: Record, cars: float) -> None:
    use.held += cars
    lane.queued += cars
    lane.arrived += cars


@kernel
def join_queues(traffic: Traffic, approach: Record, step: int, step_s: float) -> None:
    """Move the cars that have run the link into its lanes, as far as there is room."""
    design = traffic.designs[approach.design]
    capacity, time_s = design.capacity, step * step_s
    if approach.blocked_to_s > time_s:
        blocked_s = min(approach.blocked_to_s, time_s + step_s) - max(
            approach.blocked_from_s, time_s
        )
        capacity -= design.lane_capacity * max(blocked_s, 0.0) / step_s
    cars = random_service(approach.waiting, capacity, design.randomness * approach.slack)
    running = approach.entered - approach.joined
    if cars <= NO_VEH:
        return
    if approach.joined - approach.left + cars > design.tightest:
        cars = min(cars, _room_limit(traffic, approach, design, running))
    if design.flare_steps:
        # A flare is a short link of its own, whose room comes free only as its waves pass.
        whole = int(design.flare_steps)
        freed = lagged(traffic.left, approach, step + 1 - whole, design.flare_steps - whole)
        cars = min(cars, max(freed + design.flare_veh - approach.joined, 0.0))
    approach.joined += cars
    approach.waiting -= cars
    part, position = min(cars / running, 1.0), design.choice_from
    while position < design.choice_to:
        use = traffic.uses[traffic.choices[position]]
        turn = traffic.turns[use.turn]
        moved = turn.running * part
        turn.running -= moved
        turn.queued += moved
        if use.siblings == 1 or moved <= NO_VEH:
            _join(use, traffic.lanes[use.lane], moved)
        else:
            _choose_lanes(traffic, position, use.siblings, moved)
        position += use.siblings
