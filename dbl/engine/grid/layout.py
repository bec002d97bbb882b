"""The records and tables that the kernels work on.

A field that names another record holds its index; `x_from` and `x_to` bound a run of records.
Indices are unsigned, which spares numba's check for negative ones. Tables by destination have a
row for each owner, and zones as columns, padded to whole vectors.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.engine.arrays import Records, aligned
from dbl.engine.simd import LANES

Record = Any
Reals = NDArray[np.float64]
Table = NDArray[np.float32]
Indices = NDArray[np.uint32]

NO_ZONE = 2**32 - 1
UNREACHABLE = 1e30
# Odds of 2 ** -60 are as good as none.
FAR_BITS = 60.0
# Costs as weights (see routing.py): at the destination, and the least that is divided by.
ARRIVED_BITS = 80.0
ARRIVED = -(2.0**ARRIVED_BITS)
WEIGHT_FLOOR = 2.0**-112
WEIGHT_RANGE_BITS = 176.0
# Fewer vehicles than this are rounding noise.
TINY_VEH = 1e-9


def record_type(reals: str, indices: str = "", singles: str = "") -> np.dtype[Any]:
    groups = ((reals, "f8"), (indices, "u4"), (singles, "f4"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


# A link, or an origin's queue, as its node sees it; `index` is its place in `Flows` and `Meters`.
# `front` to `back` is its list of cohorts. An origin has one for good, and its demand in the next.
# While it moves, its turns take `scale` x the rows of `mixes` from `row` on.
APPROACH = record_type(
    "", "index turn_from ways front back cohorts max_cohorts is_origin row", "scale"
)
TURN = record_type("demand", "link")
# A link as the node at its start sees it, and the turns that feed it.
EXIT = record_type("", "link approach feed_from feed_to")
FEED = record_type("", "approach way")
NODE = record_type("", "approach_from approach_to exit_from exit_to zone")
# Vehicles that entered a link in one step. Its row of `mixes`, times `unit`, is their share by
# destination.
COHORT = record_type("vehicles", "next", "unit")
# The free cohorts, the first never used, and whether route weights have left their range.
POOL = record_type("", "free unused out_of_range")
# `index` is its approach, and `row` holds its new cars by destination. `blended` is set while the
# queue's mix may differ from theirs.
ORIGIN = record_type("cars_per_s", "index row cohort zone blended")
# The zone at an approach's end, and the first three links after it, the last repeated if fewer.
ROUTE = record_type("", "index zone turn_from turns first second third")
# Whole steps that the waves take along a link, and its signal timing. `uniform` marks the start
# of a vector of links that all have the same two lags.
LAG = record_type("", "forward backward timing uniform")
TIMING = record_type("cycle_s start_s green_s share")
LONG_LINK = record_type("", "index far_steps")
MARK = record_type("entered left")

LINE = record_type("through_load", "link_from link_to call_from call_to seat_from seat_to")
# `hop_s` is the time since the call before, as the last bus met it, and `reach_s` their sum.
# Of the dwell after a usual headway, `outside_s` is taken by riders bound for outside the area.
CALL = record_type(
    "hop_s reach_s dwell_s back_m outside_s headway_s served_s",
    "position board_from board_to alight_from alight_to own_dwell on_link blocks served",
)
# A line's part in a ride between two stops; `weight` is its share of the pooled frequency.
SERVICE = record_type("weight", "leg board alight")
# Riders who share their next leg and all the legs after it. Stage 0 gathers those who arrived.
STAGE = record_type("ride_s rate waiting counted served_s overdue_s", "leg next")
BUS = record_type(
    "depart_s ready_s tag gap load counted_s hop_start_s",
    "line position call state seat_from log_from call_log lane",
)
FLEET = record_type("", "dispatched running")
LOG = record_type("time_s load")

# `demand_s` is the demand profile's integral over the step, and `demand_before_s` up to it. Where
# modes are chosen, the `period_` fields cover the time until the next choice.
STEP = record_type(
    "demand_s demand_before_s period_demand_s period_window_demand_s period_window_s",
    "choose_mode check_gridlock",
)
TOTALS = record_type(
    "ride_s through_s stranded_s bus_trips out_of_vehicle_s entropy_bits",
    "gridlock out_of_range",
)


class Constants(NamedTuple):
    """Route costs are in bits: seconds x `bits_per_s`, so that a logit weight is 2 ** -cost."""

    step_s: float
    window_from_s: float
    window_to_s: float
    gridlock_steps: int
    bits_per_s: float
    smoothing: float
    prior_veh: float
    route_sweeps: int
    mode_bits_per_s: float
    occupancy: float
    dwell_s: float
    boarding_s: float
    bus_lane_headway_s: float


class Links(NamedTuple):
    """The link transmission model's constants and counts. Capacity is in vehicles a step."""

    capacity: Reals
    storage: Reals
    bus_lane: NDArray[np.bool_]
    lags: Records
    forward_part: Reals  # of a step, beyond the whole ones
    backward_part: Reals
    entered: Reals  # cumulative, in a ring of steps x links
    left: Reals
    lagged_entered: Reals  # those counts a whole lag ago, for even and for odd steps
    lagged_left: Reals
    greens: Reals  # share of this step
    timings: Records
    marks: Records


class Flows(NamedTuple):
    """Vehicles in this step, by approach: the scenario's links, padded, then the origins."""

    sending: Reals
    receiving: Reals
    priority: Reals
    oriented: Reals
    inflow: Reals
    outflow: Reals


class Meters(NamedTuple):
    """What each approach's travel time is estimated from.

    `padding_s` is the time by which a link shorter than a step was stretched. It is taken off
    every time that is reported or compared. The estimate leaves out the first `far_s` of a long
    link, where cars run freely; `prior_s` is the rest of the link's time when it is empty.
    """

    held: Reals
    vehicle_s: Reals
    smooth_vehicle_s: Table
    smooth_outflow: Table
    long_links: Records
    far_vehicle_s: Table
    far_s: Table
    prior_s: Table
    free_flow_s: Reals
    padding_s: Reals
    factor: Table
    addend: Table


class Traffic(NamedTuple):
    """Cars on their way."""

    links: Links
    flows: Flows
    meters: Meters
    approaches: Records  # by node
    origins: Records
    routes: Records  # links open to cars, in sweep order
    origin_routes: Records
    turns: Records
    nodes: Records
    exits: Records
    feeds: Records
    moving: Indices  # the approaches that send at the current node
    costs: Table  # by approach: from its start to each zone, as routing.py explains
    cohorts: Records
    mixes: Table  # by cohort, after some scratch rows
    pool: Records
    scratch: Table


class Fleet(NamedTuple):
    """Buses and their riders."""

    lines: Records
    line_links: Indices
    calls: Records
    seat_stages: Indices  # a seat is a stage's place on one line; in the order that they fill
    alighting: Indices  # the seats again, in the order that they empty
    services: Records
    leg_ride_s: Reals
    stages: Records
    buses: Records  # in order of departure
    running: Indices
    counts: Records
    on_board: Reals
    lane_free_s: Reals
    log: Records
    call_times_s: Reals


class Trips(NamedTuple):
    """Demand, and what mode choice needs to split it."""

    rates: Table  # by origin: persons a second at full demand
    first_stages: Indices  # by zone
    out_of_vehicle_s: Table  # by zone: walking and waiting
    bus_handicap_bits: Table  # by zone: their disutility, less the bus constant
    by_bus: Table  # by origin: persons so far
    steps: Records
    totals: Records


def records(dtype: np.dtype[Any], count: int, **fields: Any) -> Records:
    """`count` zeroed records with the given fields filled in."""
    made = np.zeros(count, dtype)
    for name, values in fields.items():
        made[name] = values
    return made


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def table(rows: int, zones: int) -> Table:
    return aligned((rows, padded(zones)), np.float32)


def column(values: Any, count: int, dtype: Any = np.float64) -> NDArray[Any]:
    """The values, then zeros up to whole vectors that cover `count`."""
    made = aligned((padded(count),), dtype)
    made[: len(values)] = values
    return made
