"""The lanes of a model's link, from the count that its file states and from its capacity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.errors import require
from dbl.inputs.models.files import lanes_for
from dbl.inputs.models.options import ModelNetwork
from dbl.inputs.tables.text import counted
from dbl.inputs.tables.usage import some
from dbl.scenario import Note

_LEAST_USUAL_CAPACITY_VEH_H = 50.0


class Share(NamedTuple):
    """`derived` marks a count that is not the file's, and `overfull` a capacity set aside."""

    lanes: int
    lane_capacity_veh_h: float
    derived: bool = False
    overfull: bool = False


def share_capacity(
    capacity_veh_h: float, lanes: int, is_road: bool, most_veh_h: float, network: ModelNetwork
) -> Share:
    """Share a whole link's capacity among its stated `lanes`, which is 0 if none are stated.

    A road keeps them even if they cannot carry it, at `most_veh_h` each: a lane that is not there
    must not become a candidate. A connector is never one, and must not become a bottleneck.
    """
    if lanes and network.lanes_from == "file":
        if capacity_veh_h <= most_veh_h * lanes:
            return Share(lanes, capacity_veh_h / lanes)
        if is_road:
            return Share(lanes, network.lane_capacity_veh_h, overfull=True)
    lanes = lanes_for(capacity_veh_h, network)
    return Share(lanes, min(capacity_veh_h / lanes, most_veh_h), derived=True)


def overfull_note(link_ids: Sequence[str], network: ModelNetwork) -> list[Note]:
    text = (
        f"The capacity of {counted(len(link_ids), 'link')} ({some(link_ids)}) is more than "
        "their lanes carry in an hour, and may be a day's. They keep their lanes, at "
        f"{network.lane_capacity_veh_h:,.0f} vehicles an hour each; if it is the lanes that are "
        "wrong, set network.lanes_from=capacity."
    )
    return [Note("caveat", text)] if link_ids else []


def check_capacities(capacities_veh_h: Floats, name: str, remedy: str) -> None:
    if len(capacities_veh_h):
        usual = np.median(capacities_veh_h)
        finding = f"the median capacity is {usual:g}, which cannot be vehicles an hour"
        require(usual >= _LEAST_USUAL_CAPACITY_VEH_H, f"{name}: {finding}: {remedy}")
