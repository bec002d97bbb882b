"""The state of a pass, in which 16 runs move through one network together.

A car picks its next turn as it enters a link. It runs the link at free flow, joins the queue of a
lane that serves its turn, and leaves when that lane's signal, gaps and exit allow. Queues are
counted at the stop line, while the link's backward wave decides how much room they take.

Flows are in vehicles a step. An `int` that names another record holds its index, and `x_from` and
`x_to` bound a run of records. No run may depend on another: a rule is skipped only where it would
change nothing in any of them.
"""

from dbl.engine.records import Runs, Table

NONE = -1
# A time before any run.
NEVER_S = -1e9


class Link:
    lag: int  # whole steps that a car takes to run it
    lag_part: float  # and the fraction of a step beyond them
    back: int  # the same for the backward wave
    back_part: float
    entered_ring: int  # where the recent values of `entered` start
    entered_mask: int
    left_ring: int
    left_mask: int
    turn_from: int
    turn_to: int
    lane_from: int  # the lanes of all its designs
    lane_to: int
    design_from: int
    design_to: int
    source: int
    major: int  # others give way to it
    plain: int  # it has neither a signal nor way to give
    tapers: int  # under some design, cars merge into fewer lanes at its start
    busy: int  # in some run, cars go through its lanes
    free_s: float
    padding_s: float  # added to its time where nodes cannot be crossed in the cars' order
    friction_s: float
    lane_capacity: float

    capacity: Runs  # of its narrowest part
    storage: Runs  # cars
    free_flow: Runs  # the most that cannot queue
    entered: Runs  # cars so far
    arrived: Runs  # cars so far that have had the time to run it
    left: Runs  # cars so far
    waiting: Runs  # cars that have arrived, and are not yet in a lane
    queued: Runs  # cars in its lanes
    passing: Runs  # cars that cross in this step with no queue
    room: Runs  # cars that it has space for
    wanted: Runs  # what the node at its start would send in
    last_wanted: Runs  # the same, a step ago
    admitted: Runs  # the share of `wanted` that it took
    disturbed_to_s: Runs  # until then a bus at a stop may hold cars up
    first: Runs  # the cars that pass it on trips which start before the studied period
    last: Runs  # and those on trips which start before its end
    delayed: Runs  # car-steps of delay of the cars between those two

    queuing: Runs  # 1 if its cars go through its lanes in this step
    design: Runs
    taper_veh: Runs  # the cars that can wait to merge at its start
    merging: Runs  # those that do
    tightest: Runs  # the fewest cars that one of its lanes stores
    randomness: Runs  # of the queue before a flare
    blocked_from_s: Runs  # a bus stands in one of its lanes
    blocked_to_s: Runs
    priority: Runs  # 1 if its buses may ask the signal for priority
    lane_free_s: Runs  # when the next bus may leave its bus lane
    car_steps: Runs  # of all cars so far; counted only for a trace


class Design:
    """A link's cross-section, today or under one candidate."""

    capacity: float
    storage: float
    free_flow: float
    tightest: float
    randomness: float
    toll_s: float  # what keeps drivers out of a bus gate
    taper_veh: float
    flare_veh: float  # the cars that a flare holds
    flare_steps: float  # the time that its two waves take together
    relief: float  # the share of the link's friction that a bus is shielded from
    queue_share: float  # the share of the kerb lane's queue that a bus waits behind
    jump_veh: float  # the queue that a bus can jump
    lane_from_m: float  # where the bus lane starts and ends, before the end of the link
    lane_to_m: float
    kerb_lane: int
    car_lanes: int  # along the link
    line_lanes: int  # at the stop line
    bypass: int  # a bus passes the cars that are not yet in a lane
    bus_lane: int  # a bus has its own lane up to the stop line


class Lane:
    """Side by side lanes that serve the same turns. A run whose design lacks them has no width."""

    use_from: int
    use_to: int
    timing: int  # of its first turn
    yields: int  # all its turns give way
    signalled: int
    mixed: int  # its turns differ in their greens, or some give way
    present: int  # some run has it

    capacity: Runs
    width: Runs  # in lanes
    storage: Runs
    randomness: Runs
    queued: Runs
    arrived: Runs  # in this step
    flow: Runs  # in this step
    left: Runs  # cars so far
    active: Runs  # 1 if it has a queue and green
    owed: Runs  # the cars' worth of green that passing buses have used
    hold_to_s: Runs  # until then a bus stands in it,
    hold_tag: Runs  # and `left` cannot pass this


class Use:
    """The use of a lane for a turn."""

    turn: int
    lane: int
    link: int  # that the turn leads to

    most: Runs  # the largest share of the turn's cars that it takes
    held: Runs  # cars
    standing: Runs  # of those, the cars that have reached the line
    want: Runs  # cars that would leave in this step
    limit: Runs  # the most that could
    delayed: Runs  # car-steps of the studied trips


class Turn:
    link: int  # that it leads to; for cars that arrive, a last link that takes all
    timing: int
    choice_from: int  # its uses, in `choices`
    choice_to: int
    foe_from: int
    foe_to: int
    rate: float  # its saturation flow, as a share of the lane's

    share: Runs  # of its link's cars
    possible: Runs  # the saturation flow of all its lanes
    pressure: Runs  # the flow that could go in this step
    served: Runs  # the share of that which last went


class Foe:
    """A turn to give way to."""

    turn: int
    weight: float  # the share of its flow that counts
    extra_s: float  # by how much a gap in it must be longer than usual


class Source:
    """Trips that start on one link, and queue there without bound."""

    cars_per_s: Runs  # where the demand's profile is 1
    queued: Runs
    delayed: Runs  # car-steps of the studied trips


class Node:
    link_from: int  # the links that end at it
    link_to: int
    exit_from: int  # those that start at it, in `exits`
    exit_to: int


class Timing:
    """The greens of some turns. The first timing is always green."""

    signal: int
    window_from: int
    window_to: int

    cycle_s: Runs
    green_s: Runs
    share: Runs  # of this step that is green
    protected: Runs  # the share that is green without giving way
    ending: Runs  # 1 if a green ends in this step
    after: Runs  # the share of the step that follows that end
    favoured: Runs  # 1 if the last priority made it green
    green_steps: Runs  # in the studied period; counted only at an actuated signal


class Window:
    start_s: Runs
    green_s: Runs
    protected: Runs  # 1 or 0


class Signal:
    timing_from: int
    timing_to: int

    shifts: Runs  # 1 if its greens can move: it is actuated, or gives priority to buses
    from_s: Runs  # the favoured timings are green from this time
    to_s: Runs  # to this,
    shift_s: Runs  # and the others red for the same time, this much later
    next_s: Runs  # when it will grant priority again
    kept_s: Runs  # until then it cuts no green short, since a bus is about to use it


class Controller:
    """What times an actuated signal."""

    stage_from: int
    stage_to: int
    timing_from: int
    timing_to: int
    anchor_shift: int  # from a window's index to that of its anchor

    offset_s: Runs
    cycle_s: Runs  # if every stage lasts as long as it last did
    stage: Runs  # the present one
    began_s: Runs  # when that began
    seen_s: Runs  # up to when its traffic has been watched
    waited: Runs  # the share of its wait for a gap that has passed
    cycles: Runs  # that ended in the studied period


class Stage:
    """A green and the change after it, as the scenario's `Stage` says."""

    detector_from: int
    detector_to: int
    skips: int
    green_s: float
    change_s: float
    min_s: float
    max_s: float
    gap_s: float
    buses_per_s: float  # that have green in it
    fills_s: float  # the coordinated cycle that it completes, or else 0
    ends_s: float  # when its green then ends, in that cycle

    start_s: Runs  # in the cycle
    share: Runs  # the chance that it was called, by which its times are scaled
    more_s: Runs  # by how much its green is longer than planned


class Detector:
    lane: int
    link: int


class Anchor:
    """The two ends of a window: so far into a stage, plus a part of what that stage gains."""

    from_stage: int
    to_stage: int
    wraps: int  # 1 if the cycle ends between them
    from_s: float
    to_s: float
    from_part: float
    to_part: float


class Line:
    leg_from: int
    leg_to: int
    call_from: int
    call_to: int
    tram: int
    pcu: float  # the cars' worth of green that each of its vehicles uses
    pace: float  # their time on an empty road, over the cars'
    restart_s: float  # what they lose more than a car in pulling away


class Leg:
    """One link of a line, and the way out of it."""

    link: int
    timing: int
    turn: int  # NONE unless cars make it too
    from_outside: int  # the line comes into the area here, among the cars that do
    ride_s: float  # when the ride that it is part of starts, after the bus's departure


class Stop:
    """A row of berths, which buses take from the front and leave in order."""

    berths: int

    used: Runs  # the berth of the last bus, counted from 1
    entered_s: Runs  # when the last bus that had to wait got in
    leaves_s: Runs  # when the last bus is ready to leave
    free_s: Runs  # when it has made way
    green_s: Runs  # the green that the last buses have waited for,
    waiting: Runs  # and how many they are


class Call:
    stop: int
    timing: int  # of the signal after it
    room: int  # the buses that can wait between the stop and that signal
    leg: int  # the first after it
    on_link: int  # the stop is along the link before that leg, and not at its start
    blocks: int  # it has no bay
    back_m: float  # from the stop to the end of its link
    headway_s: float
    ride_s: float  # as a leg's, for the hop from the call before

    dwell_s: Runs  # after a usual headway
    boarding_s: Runs  # the part of that which grows with the headway
    served_s: Runs  # when the last bus came
    hop_s: Runs  # the sum of the studied buses' times from the call before
    hops: Runs  # how many they were


class Bus:
    run: int
    line: int
    leg: int
    call: int  # its next
    state: int
    lane: int  # in whose queue it is
    among_cars: int  # as it left its last link
    next: int  # the bus that moves after it in the same step
    last_leg: int  # the first leg that the run need not wait for
    log: int  # where its legs' times start in the log, less the line's first leg
    call_log: int  # the same for its calls
    depart_s: float
    ready_s: float  # when it can next do something
    tag: float  # the cumulative count of the car ahead of it
    gap: float  # the share of its wait for a gap that is still to come
    reached_s: float  # when it would have crossed the line with nothing in its way
    lag_s: float  # what it is about to lose in pulling away
    leg_start_s: float
    hop_start_s: float
    counted_s: float  # its time on the studied rides


class Step:
    demand_s: float  # the integral of the demand's profile over the step
    first_bus: int  # of those that move in it
    last_bus: int


class Run:
    over: int  # its score is complete
    gridlock: int
    buses: int  # that it still waits for
    friction_removed: float


class Traffic:
    links: Table[Link]
    designs: Table[Design]
    tram_designs: Table[Design]  # the same, as trams find them
    lanes: Table[Lane]
    uses: Table[Use]
    choices: Table[int]  # the uses, by turn
    turns: Table[Turn]
    foes: Table[Foe]
    sources: Table[Source]
    nodes: Table[Node]
    exits: Table[int]
    rings: Table[Runs]
    timings: Table[Timing]
    windows: Table[Window]
    signals: Table[Signal]
    controllers: Table[Controller]
    stages: Table[Stage]
    detectors: Table[Detector]
    anchors: Table[Anchor]
    lines: Table[Line]
    legs: Table[Leg]
    stops: Table[Stop]
    calls: Table[Call]
    buses: Table[Bus]
    log: Table[float]  # when buses reached each leg and call; kept only for a trace
    steps: Table[Step]
    runs: Table[Run]

    link_count: int
    node_count: int
    bus_count: int
    timing_count: int
    controller_count: int
    step_count: int
    tracing: int
    step_s: float
    gap_s: float
    priority_s: float
    bus_lane_headway_s: float
    window_from_s: float
    window_to_s: float
    demand_so_far_s: float  # the integral of the demand's profile up to now,
    demand_before_s: float  # up to the studied period,
    demand_through_s: float  # and up to its end
    live: Runs  # 1 until the run's score is complete
