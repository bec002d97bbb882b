"""How much of each lane's queue its signal, the gaps in other streams and its exits let go."""

from dbl.engine.city.kernels.layout import Lane, Link, Traffic, Turn
from dbl.engine.city.kernels.queues import (
    LAST_VEH,
    NO_VEH,
    TINY,
    intake_of,
    random_service,
    slack_of,
)
from dbl.engine.loops import kernel, span
from dbl.engine.records import Runs
from dbl.engine.simd import LOG2_E, any_of, clip, exp2, maximum, minimum, single, where

# Opposed cars that clear the junction from each lane as its green ends, if they found no gap (HCM).
SNEAKERS_VEH = 2.0
# A queue that a waiting car has stopped loses this in starting again, as it does after a red.
RESTART_S = 2.0
# However dense the opposing stream, this share of the time is open: someone lets a car in.
LEAST_GAPS = 0.01
# Waiting for gaps multiplies a queue's randomness by these, without and with a signal, once this
# share of its cars do so.
GIVE_WAY_RANDOMNESS, OPPOSED_RANDOMNESS, OPPOSED_SHARE = 2.4, 1.5, 0.2


@kernel
def estimate_flows(traffic: Traffic, link: Link) -> None:
    """Estimate each turn's flow in this step, for those that must give way to it."""
    for index in span(link.turn_from, link.turn_to):
        turn = traffic.turns[index]
        pressure = link.passing * turn.share
        for slot in span(turn.choice_from, turn.choice_to if link.busy else 0):
            use = traffic.uses[traffic.choices[slot]]
            green = traffic.lanes[use.lane].capacity * traffic.timings[turn.timing].share
            pressure += minimum(use.held, green)
        turn.pressure = pressure


@kernel
def usable_gaps(traffic: Traffic, turn: Turn, green: Runs) -> Runs:
    """Tanner's formula: the share of time in usable gaps. A queue that is leaving has none."""
    free, exponent = single(1.0), single(0.0)
    for slot in span(turn.foe_from, turn.foe_to):
        foe = traffic.foes[slot]
        other = traffic.turns[foe.turn]
        flow = other.pressure * other.served * foe.weight
        flow = flow / maximum(maximum(green, traffic.timings[other.timing].share), 1e-3)
        flow = where(other.pressure > LAST_VEH, flow, 0.0)
        load = minimum(flow / other.possible, 1.0)
        free = free * (1.0 - load)
        exponent += load - flow * ((traffic.gap_s + foe.extra_s) / traffic.step_s)
    return maximum(free * exp2(clip(exponent * LOG2_E, -30.0, 0.0)), LEAST_GAPS)


@kernel
def _open_share(traffic: Traffic, turn: Turn, lane: Lane) -> Runs:
    """The share of the step in which a turn can leave a lane.

    The turn needs green. Unless that green is protected, it also needs a gap in each stream that
    it gives way to, or else the end of the green, when the cars in the junction clear it.
    """
    timing = traffic.timings[turn.timing]
    opposed = timing.share > timing.protected
    if turn.foe_to == turn.foe_from or not any_of(opposed):
        return timing.share
    usable = usable_gaps(traffic, turn, timing.share)
    sneaking = timing.ending * (1.0 - usable) * SNEAKERS_VEH * lane.width / (lane.capacity + TINY)
    in_gaps = timing.protected + (timing.share - timing.protected) * usable + sneaking
    return where(opposed, in_gaps, timing.share)


@kernel
def _randomness(lane: Lane, opposed: Runs) -> Runs:
    """Cars that meet neither a signal nor a stream to cross are not held up by chance."""
    weight = minimum(opposed * (1.0 / OPPOSED_SHARE), 1.0)
    if lane.signalled:
        return lane.randomness * (weight * (OPPOSED_RANDOMNESS - 1.0) + 1.0)
    return lane.randomness * weight * GIVE_WAY_RANDOMNESS


@kernel
def _left_by_buses(traffic: Traffic, lane: Lane, capacity: Runs, time_s: float) -> Runs:
    """What is left of a lane's capacity by the buses that stand in it or have just passed."""
    after = maximum(time_s + traffic.step_s - lane.hold_to_s, 0.0) * (1.0 / traffic.step_s)
    held = minimum(capacity, maximum(lane.hold_tag - lane.left, 0.0) + capacity * after)
    capacity = where(lane.hold_to_s > time_s, held, capacity) * lane.active
    paid = minimum(lane.owed, capacity)
    lane.owed -= paid
    return capacity - paid


@kernel
def _send_own_lane(traffic: Traffic, lane: Lane, slack: Runs, time_s: float) -> None:
    use = traffic.uses[lane.use_from]
    turn = traffic.turns[use.turn]
    capacity = lane.capacity * turn.rate * _open_share(traffic, turn, lane)
    capacity = _left_by_buses(traffic, lane, capacity, time_s)
    in_time = maximum(lane.queued - lane.arrived * traffic.timings[turn.timing].after, 0.0)
    use.want = random_service(in_time, capacity, slack * _randomness(lane, single(lane.yields)))


@kernel
def _likely_admitted(link: Link) -> Runs:
    """The share of what is sent to a link that it will take, if as much is sent as a step ago."""
    receiving = intake_of(link)
    short = link.last_wanted > receiving
    return where(short, receiving / link.last_wanted, 1.0) if any_of(short) else single(1.0)


@kernel
def _send_shared_lane(
    traffic: Traffic, lane: Lane, green: Runs, slack: Runs, time_s: float
) -> None:
    """The queue moves up while no car stands at the line for want of green, a gap or room.

    `standing` is the chance that one does, so a rare turn that is blocked holds the lane up only
    when one of its cars has come. Where all turns give way, each car waits out its own gap.
    """
    after, behind, work = single(1.0), single(TINY), single(TINY)
    blocked = blocking = opposed = single(0.0)
    for slot in span(lane.use_from, lane.use_to):
        use = traffic.uses[slot]
        turn, onward = traffic.turns[use.turn], traffic.links[use.link]
        coming = maximum(use.held - use.standing, 0.0)
        opened = green
        usual = maximum(green, 1e-6)
        goes = single(1.0)
        if lane.mixed:
            opened = where(use.held > NO_VEH, _open_share(traffic, turn, lane), green)
            if lane.yields:
                usual = where(opened > 1e-6, opened, usual)
            clear, waits = lane.capacity * turn.rate * opened * usual, lane.width
            if turn.foe_to > turn.foe_from:
                opposed += where(opened < green, coming, 0.0)
                waits = waits + clear * (RESTART_S / traffic.step_s) / usual
            partly = clear / (clear + waits * (usual - opened))
            goes = where((opened < usual) & (lane.width > 0.0), partly, 1.0)
        use.limit, use.want = lane.capacity * turn.rate * opened, goes
        stays = 1.0 - goes * _likely_admitted(onward)
        after = minimum(after, traffic.timings[turn.timing].after)
        behind, work = behind + coming, work + coming / (usual * turn.rate)
        blocked, blocking = blocked + use.standing * stays, blocking + coming * stays
    each, flow = 1.0 / behind, lane.capacity * behind / work
    flow = flow * maximum(lane.width - blocked, 0.0) / (lane.width + flow * blocking * each + TINY)
    in_time = maximum(behind - lane.arrived * after, 0.0)
    randomness = slack * _randomness(lane, single(1.0) if lane.yields else opposed * each)
    capacity = _left_by_buses(traffic, lane, flow, time_s)
    moving_up = random_service(in_time, capacity, randomness) * each
    for slot in span(lane.use_from, lane.use_to):
        use = traffic.uses[slot]
        use.standing += maximum(use.held - use.standing, 0.0) * moving_up
        use.want = minimum(use.want * use.standing, use.limit) * lane.active


@kernel
def send_queues(traffic: Traffic, link: Link, time_s: float) -> None:
    """Book with each exit what the link's lanes would send into it."""
    slack = slack_of(link)
    for index in span(link.lane_from, link.lane_to):
        lane = traffic.lanes[index]
        if not lane.present:
            continue
        green = traffic.timings[lane.timing].share
        for slot in span(lane.use_from + 1, lane.use_to):
            timing = traffic.timings[traffic.turns[traffic.uses[slot].turn].timing]
            green = maximum(green, timing.share)
        lane.owed = where(lane.queued > 0.0, lane.owed, 0.0)
        lane.active = where((lane.queued > 0.0) & (green > 0.0), 1.0, 0.0)
        if not any_of(lane.active > 0.0):
            for slot in span(lane.use_from, lane.use_to):
                traffic.uses[slot].want = 0.0
            continue
        if lane.use_to == lane.use_from + 1:
            _send_own_lane(traffic, lane, slack, time_s)
        else:
            _send_shared_lane(traffic, lane, green, slack, time_s)
        for slot in span(lane.use_from, lane.use_to):
            use = traffic.uses[slot]
            traffic.links[use.link].wanted += use.want


@kernel
def discharge(traffic: Traffic, link: Link) -> None:
    """Let go what the exits have taken."""
    queued = single(0.0)
    for index in span(link.lane_from, link.lane_to):
        lane, flow, held = traffic.lanes[index], single(0.0), single(0.0)
        if not lane.present:
            continue
        for slot in span(lane.use_from, lane.use_to):
            use = traffic.uses[slot]
            cars = use.want * traffic.links[use.link].admitted
            use.held = where(use.held - cars > NO_VEH, use.held - cars, 0.0)
            use.standing = clip(use.standing - cars, 0.0, use.held)
            flow, held = flow + cars, held + use.held
        lane.queued, lane.flow = held, flow
        lane.left += flow
        queued += held
    link.queued = queued


@kernel
def note_served(traffic: Traffic, link: Link) -> None:
    """Note how much of each turn's estimated flow went, to correct the next estimate."""
    for index in span(link.turn_from, link.turn_to):
        turn = traffic.turns[index]
        flow = link.passing * turn.share
        for slot in span(turn.choice_from, turn.choice_to if link.busy else 0):
            use = traffic.uses[traffic.choices[slot]]
            flow += use.want if traffic.lanes[use.lane].present else single(0.0)
        served = minimum(flow * traffic.links[turn.link].admitted / turn.pressure, 1.0)
        turn.served = where(turn.pressure > LAST_VEH, served, turn.served)
