"""A straight one-way street with signals, on which queueing theory has the answers."""

import numpy as np

from dbl.scenario import (
    Candidate,
    Demand,
    Green,
    Line,
    Link,
    Node,
    Roads,
    Scenario,
    Signal,
    Transit,
    Zone,
)

SPEED_M_S = 40 / 3.6
SATURATION_VEH_H = 2400
CYCLE_S, GREEN_S = 60.0, 30.0


def street(cars_per_hour, offsets_s=(0,), block_m=200.0, buses=False):
    """Two lanes, a block before each signal and one after the last. Every block is a candidate.

    The buses' headway is no multiple of the cycle, so that they meet each part of it.
    """
    blocks = range(len(offsets_s) + 1)
    nodes = tuple(Node(str(k), k * block_m, 0.0) for k in range(len(blocks) + 1))
    lane_veh_s = SATURATION_VEH_H / 2 / 3600
    links = tuple(Link(str(k), k, k + 1, block_m, SPEED_M_S, 2, lane_veh_s) for k in blocks)
    signals = tuple(
        Signal(k + 1, CYCLE_S, (Green(k, 0.0, GREEN_S),), offset_s)
        for k, offset_s in enumerate(offsets_s)
    )
    lines = (Line("1", tuple(blocks), (), 127.0, through_load=30.0),) if buses else ()
    zones = (Zone("west", (0,), 0.0, 0.0), Zone("east", (len(blocks),), nodes[-1].x, 0.0))
    trips = np.array([[0, cars_per_hour / 3600], [0, 0]])
    return Scenario(
        "street",
        Roads(nodes, links, signals),
        Transit((), lines),
        Demand(zones, trips, profile=((0.0, 1.0),)),
        tuple(Candidate(str(k), (k,)) for k in blocks),
    )


def uniform_delay_s(cars_per_hour):
    """The mean wait at one signal below capacity, with even arrivals (Webster's first term)."""
    return (CYCLE_S - GREEN_S) ** 2 / (2 * CYCLE_S) / (1 - cars_per_hour / SATURATION_VEH_H)
