"""How much of each lane's queue its signal, the gaps in other streams and its exits let go."""

import math

from dbl.engine.city.layout import NONE, ORIGIN_LANES, Rules, Traffic
from dbl.engine.city.queues import LAST_VEH, NO_VEH, random_service
from dbl.engine.grid.layout import Record
from dbl.engine.loops import kernel, span

# Opposed cars that clear the junction from each lane as its green ends, if they found no gap (HCM).
SNEAKERS_VEH = 2.0
# However dense the opposing stream, this share of the time is open: someone lets a car in.
LEAST_GAPS = 0.01
# Waiting for gaps multiplies a queue's randomness by these, without and with a signal, once this
# share of its cars do so.
GIVE_WAY_RANDOMNESS, OPPOSED_RANDOMNESS, OPPOSED_SHARE = 2.4, 1.5, 0.2


@kernel
def press(traffic: Traffic, approach: Record) -> None:
    """Estimate each turn's flow in this step, for those that must give way to it."""
    design = traffic.designs[approach.design]
    for index in span(approach.turn_from, approach.turn_from + approach.turns):
        traffic.turns[index].pressure = traffic.turns[index].possible = 0.0
    for slot in span(design.choice_from, design.choice_to):
        use = traffic.uses[slot]
        turn, capacity = traffic.turns[use.turn], traffic.lanes[use.lane].capacity
        turn.pressure += min(use.held, capacity * traffic.timings[turn.timing].share)
        turn.possible += capacity


@kernel
def gaps(traffic: Traffic, rules: Rules, turn: Record, green: float, step_s: float) -> float:
    """Tanner's formula: the share of time in usable gaps, of which a queue leaving has none."""
    free, exponent = 1.0, 0.0
    for slot in span(turn.foe_from, turn.foe_to):
        foe = traffic.foes[slot]
        other = traffic.turns[foe.turn]
        if other.pressure > LAST_VEH:
            flow = foe.weight * other.pressure * other.served
            flow /= max(green, traffic.timings[other.timing].share)
            load = min(flow / other.possible, 1.0)
            free *= 1.0 - load
            exponent += load - flow * (rules.gap_s + foe.extra_s) / step_s
    return max(free * math.exp(min(exponent, 0.0)), LEAST_GAPS)


@kernel
def _open(traffic: Traffic, rules: Rules, turn: Record, lane: Record, step_s: float) -> float:
    """The share of the step in which a turn can leave a lane."""
    timing = traffic.timings[turn.timing]
    if turn.foe_to == turn.foe_from or timing.share <= timing.protected:
        return timing.share
    usable = gaps(traffic, rules, turn, timing.share, step_s)
    sneaking = timing.ending * (1.0 - usable) * SNEAKERS_VEH * lane.width / lane.capacity
    return timing.protected + (timing.share - timing.protected) * usable + sneaking


@kernel
def _randomness(lane: Record, opposed: float) -> float:
    """Cars that meet neither a signal nor a stream to cross are not held up by chance."""
    weight = min(opposed / OPPOSED_SHARE, 1.0)
    if lane.signalled:
        return lane.randomness * (1.0 + weight * (OPPOSED_RANDOMNESS - 1.0))
    return lane.randomness * weight * GIVE_WAY_RANDOMNESS


@kernel
def _available(lane: Record, capacity: float, time_s: float, step_s: float) -> float:
    """What is left of a lane's capacity by the buses that stand in it or have just passed."""
    if lane.hold_to_s > time_s:
        after = max(time_s + step_s - lane.hold_to_s, 0.0) / step_s
        capacity = min(capacity, max(lane.hold_tag - lane.left, 0.0) + capacity * after)
    paid = min(lane.owed, capacity)
    lane.owed -= paid
    return capacity - paid


@kernel
def _offer_own_lane(
    traffic: Traffic, rules: Rules, lane: Record, slack: float, time_s: float, step_s: float
) -> None:
    use = traffic.uses[lane.use_from]
    turn = traffic.turns[use.turn]
    capacity = lane.capacity * turn.rate * _open(traffic, rules, turn, lane, step_s)
    in_time = max(lane.queued - lane.arrived * traffic.timings[turn.timing].after, 0.0)
    capacity = _available(lane, capacity, time_s, step_s)
    use.want = random_service(in_time, capacity, slack * _randomness(lane, 1.0 * lane.yields))


@kernel
def _offer_shared_lane(
    traffic: Traffic, rules: Rules, lane: Record, slack: float, time_s: float, step_s: float
) -> None:
    """The queue moves up while no car stands at the line for want of green, a gap or room.

    `standing` is the chance that one does, so a rare turn that is blocked holds the lane up only
    when one of its cars has come. Where all turns give way, each car waits out its own gap.
    """
    green, after, behind = 0.0, 1.0, NO_VEH
    for slot in span(lane.use_from, lane.use_to):
        use = traffic.uses[slot]
        timing = traffic.timings[traffic.turns[use.turn].timing]
        green, after = max(green, timing.share), min(after, timing.after)
        behind += max(use.held - use.standing, 0.0)
    work, blocked, blocking, opposed = NO_VEH, 0.0, 0.0, 0.0
    for slot in span(lane.use_from, lane.use_to):
        use = traffic.uses[slot]
        turn = traffic.turns[use.turn]
        opened = _open(traffic, rules, turn, lane, step_s) if use.held > NO_VEH else green
        usual = opened if lane.yields and opened > 0.0 else green
        use.limit = lane.capacity * turn.rate * opened
        use.want = 1.0
        if opened < usual:
            use.want = use.limit / (use.limit + lane.width * (1.0 - opened / usual))
        stays = 1.0 - use.want * (
            1.0 if turn.link == NONE else traffic.approaches[turn.link].likely
        )
        coming = max(use.held - use.standing, 0.0)
        opposed += coming * (turn.foe_to > turn.foe_from) * (opened < green)
        work += coming / (turn.rate * usual)
        blocked, blocking = blocked + use.standing * stays, blocking + coming * stays
    flow = lane.capacity * behind / work
    flow *= max(lane.width - blocked, 0.0) / (lane.width + flow * blocking / behind)
    in_time = max(behind - lane.arrived * after, 0.0)
    randomness = slack * _randomness(lane, 1.0 if lane.yields else opposed / behind)
    flow = random_service(in_time, _available(lane, flow, time_s, step_s), randomness)
    for slot in span(lane.use_from, lane.use_to):
        use = traffic.uses[slot]
        use.standing += max(use.held - use.standing, 0.0) * (flow / behind)
        use.want = min(use.want * use.standing, use.limit)


@kernel
def offer(traffic: Traffic, rules: Rules, approach: Record, time_s: float, step_s: float) -> None:
    """Book what each lane would send with its exit. An origin takes what the roads leave over."""
    design = traffic.designs[approach.design]
    for index in span(design.lane_from, design.lane_to):
        lane = traffic.lanes[index]
        lane.active = lane.queued > NO_VEH and _has_green(traffic, lane)
        if not lane.active:
            lane.owed *= lane.queued > NO_VEH
        elif lane.use_to == lane.use_from + 1:
            _offer_own_lane(traffic, rules, lane, approach.slack, time_s, step_s)
        else:
            _offer_shared_lane(traffic, rules, lane, approach.slack, time_s, step_s)
        for slot in span(lane.use_from, lane.use_to if lane.active else 0):
            use = traffic.uses[slot]
            link = traffic.turns[use.turn].link
            if link != NONE:
                onward = traffic.approaches[link]
                if approach.origin != NONE:
                    spare = max(
                        onward.receiving - onward.wanted, ORIGIN_LANES * design.lane_capacity
                    )
                    use.want = min(use.want, spare)
                onward.wanted += use.want


@kernel
def _has_green(traffic: Traffic, lane: Record) -> bool:
    for slot in span(lane.use_from, lane.use_to):
        if traffic.timings[traffic.turns[traffic.uses[slot].turn].timing].share > 0.0:
            return True
    return False


@kernel
def discharge(traffic: Traffic, approach: Record) -> None:
    """Let go what the exits have taken."""
    design, outflow = traffic.designs[approach.design], 0.0
    for index in span(design.lane_from, design.lane_to):
        lane, flow = traffic.lanes[index], 0.0
        for slot in span(lane.use_from, lane.use_to if lane.active else 0):
            use = traffic.uses[slot]
            turn = traffic.turns[use.turn]
            cars = use.want * (1.0 if turn.link == NONE else traffic.approaches[turn.link].admitted)
            use.standing, use.held = max(use.standing - cars, 0.0), max(use.held - cars, 0.0)
            turn.queued = max(turn.queued - cars, 0.0)
            turn.flow += cars
            flow += cars
        lane.queued = max(lane.queued - flow, 0.0)
        lane.flow = flow
        lane.left += flow
        lane.waited += lane.queued
        outflow += flow
    for index in span(approach.turn_from, approach.turn_from + approach.turns * approach.major):
        turn = traffic.turns[index]
        if turn.pressure > LAST_VEH:
            turn.served = min(turn.flow / turn.pressure, 1.0)
    approach.outflow = outflow
