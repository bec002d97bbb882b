"""Traffic on each edge in the window, in the engine and in a city's own model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbl.engine.results import Trace
from dbl.scenario import Scenario
from dbl.sumo.measures import window_of
from dbl.sumo.own.run import Record


class EdgeFlow(NamedTuple):
    """Cars an hour and their mean seconds. Ours include the junction before the edge."""

    edge: str
    our_flow: float
    flow: float
    our_seconds: float
    seconds: float

    @property
    def geh(self) -> float:
        total = self.our_flow + self.flow
        return abs(self.our_flow - self.flow) * (2 / total) ** 0.5 if total else 0.0


def edge_flows(scenario: Scenario, trace: Trace, records: Sequence[Record]) -> list[EdgeFlow]:
    """The edges that carry a car an hour in either, with SUMO's mean over `records`."""
    start_s, end_s = window_of(scenario)
    hours, found = (end_s - start_s) / 3600, []
    cars = [_without_buses(record, start_s, end_s) for record in records]
    for link, left, spent_s in zip(
        scenario.roads.links, trace.window_left, trace.window_vehicle_s, strict=False
    ):
        if link.id in records[0].edges:
            flow = float(np.mean([each[link.id] for each in cars]))
            times_s = [time_s for record in records if (time_s := record.edges[link.id][1])]
            our_s = spent_s / left if left > 0.5 else np.nan
            seconds = float(np.mean(times_s or np.nan))
            found.append(EdgeFlow(link.id, float(left / hours), flow, float(our_s), seconds))
    return [each for each in found if max(each.our_flow, each.flow) >= 1]


def _without_buses(record: Record, start_s: float, end_s: float) -> dict[str, float]:
    flows = {edge: flow for edge, (flow, _) in record.edges.items()}
    for _, edges, exits_s in record.buses:
        for edge, exit_s in zip(edges, exits_s, strict=False):
            flows[edge] = max(
                flows[edge] - 3600 / (end_s - start_s) * (start_s <= exit_s < end_s), 0
            )
    return flows
