"""The city model's records, by the conventions of ../layout.py. Flows are in vehicles a step.

A car picks its next turn as it enters a link. It runs the link at free flow, joins the queue of a
lane that serves its turn, and leaves when that lane's signal, gaps and exit allow. Queues are
counted at the stop line, while the link's backward wave decides how much room they take.
"""

from typing import NamedTuple

from dbl.engine.grid.layout import Indices, Reals, Records, Table, record_type

NONE = 2**32 - 1
# The lanes' worth of cars that an origin may press into a road with no room to spare.
ORIGIN_LANES = 0.5
# An approach is empty, its cars cross the node with no queue, or they go through its lanes.
IDLE, FREE, QUEUED = range(3)

# A link, or an `origin`. `entered`, `joined` (a lane's queue) and `left` are cumulative; `ring` is
# where their recent values start. `wanted` is what the node at its start would send in, `admitted`
# the share of that which it took, and `likely` the share that it is expected to. Its first `onward`
# turns lead to links, and the last of its `turns` may be that of the cars which arrive. It is
# `major` if others give way to it, and `plain` if it has neither a signal nor way to give.
APPROACH = record_type(
    "entered joined left waiting inflow outflow receiving wanted admitted likely slack "
    "lag_part back_part car_steps bypassed waited disturbed_to_s blocked_from_s blocked_to_s "
    "free_s padding_s friction_s bus_ratio passed mean_waited mean_passed time_s "
    "mark_entered mark_left",
    "design ring mask lag back zone origin turn_from onward turns feed_from feed_to "
    "timing priority major plain state",
)
# A link's cross-section, today or under one candidate. `capacity` is that of its narrowest part,
# `free_flow` the most that cannot queue, and `tightest` the least that one of its lanes stores. A
# flare holds `flare_veh`, and its two waves take `flare_steps`. The road into it can be what limits
# the flow, so it has an overflow queue too, by `randomness`. A bus waits behind `queue_share` of
# the cars in its lane, and can jump the first `jump_veh`; with `bypass` it passes those not yet in
# a lane. Its own lane runs from `lane_from_m` to `lane_to_m` before the end, and shields it from a
# share `relief` of the link's friction. Cars have `car_lanes` along it and `line_lanes` at the end.
DESIGN = record_type(
    "capacity lane_capacity free_flow storage tightest toll_s relief queue_share jump_veh "
    "lane_from_m lane_to_m flare_veh flare_steps randomness",
    "lane_from lane_to choice_from choice_to car_lanes line_lanes bypass bus_lane",
)
# Side by side lanes that serve the same turns count as one, of `width` lanes. While a bus stands
# in the lane, only the cars up to `hold_tag` leave. `owed` is the green that passing buses used.
LANE = record_type(
    "capacity width storage randomness queued arrived left flow "
    "owed hold_tag hold_to_s waited mean_waited mean_passed mark_left mark_timed delay_s",
    "use_from use_to yields signalled timing active",
)
# The use of a lane for a turn, by at `most` that share of its cars.
# Of the cars `held`, those `standing` have reached the line.
USE = record_type("most held standing want limit", "turn lane siblings")
# The turn's row of `mixes` summed to `stored` when it was written. `rate` is its saturation flow
# as a share of the lane's, and `possible` that of all its lanes.
# `pressure` is the flow that others give way to: `served` x what could have gone.
TURN = record_type(
    "entering stored running queued flow possible pressure served rate penalty_s time_s",
    "link timing foe_from foe_to",
)
# A turn to give way to: `weight` of its flow counts, and a gap in it must be `extra_s` longer.
FOE = record_type("weight extra_s", "turn")
NODE = record_type("", "approach_from approach_to exit_from exit_to")

# The greens of some turns. `share` of this step is green, and `protected` of it without giving
# way. `ending` is set in the step in which a green ends, and `after` is the share that follows.
TIMING = record_type(
    "cycle_s green_s share protected ending after ratio", "window_from window_to signal favoured"
)
WINDOW = record_type("start_s green_s", "protected")
# An `assumed` signal has one timing for each phase, in order. From `from_s` to `to_s` a bus has
# priority: the `favoured` timings are green, and the rest are red `shift_s` later.
SIGNAL = record_type("favour from_s to_s shift_s next_s", "timing_from timing_to assumed")
# Each link of a line, and the way out of it: its signal, and its turn if cars make it too.
LEG = record_type("", "approach timing turn")
# Where a step is one at which routes are chosen, its number among those, from 1.
EVENT = record_type("", "routes retime")


class Rules(NamedTuple):
    route_s: float
    route_smoothing: float
    prior_veh: float
    gap_s: float
    habit_bits_per_s: float
    bus_pcu: float
    priority_s: float
    friction_removed: float
    retime_steps: int
    prefetch: bool


class Traffic(NamedTuple):
    """Cars on their way."""

    approaches: Records
    designs: Records
    lanes: Records
    uses: Records
    choices: Indices  # the uses by turn, the turns with the fewest lanes first
    turns: Records
    foes: Records
    feeds: Indices  # the turns into each link
    nodes: Records
    exits: Indices
    origins: Records
    sweep: Indices
    entered: Reals  # the rings
    left: Reals
    timings: Records
    windows: Records
    signals: Records
    legs: Records
    events: Records
    mixes: Table  # by turn: its cars on the link; then by origin: its new cars a second
    shares: Table  # by turn: the share of the link's cars that take it
    costs: Table  # by approach: bits from its start
    habits: Table  # by turn: its share on the given routes; no rows if there are none
    extra_s: Table  # by approach: how much longer than today the way on from its start takes
    today_s: Reals  # by choice of routes x turns: link and turn together, on today's roads
    scratch: Table
