"""The riders on each bus, from counts at stops, network.ridership or network.through_load."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dbl.arrays import Floats
from dbl.inputs.observations.periods import When
from dbl.inputs.observations.ridership import Label, read_loads
from dbl.inputs.observations.stop_loads import StopRows, read_stop_loads
from dbl.inputs.options import FileNetwork
from dbl.observed.collecting import Observations
from dbl.observed.periods import Periods
from dbl.scenario import Line


class Loads(NamedTuple):
    """Riders a bus, by the number of the stop that it leaves or of its service, and the period."""

    by_stop: dict[tuple[int, int], float]
    by_service: dict[tuple[int, int], float]


def find_loads(seen: Observations, network: FileNetwork, periods: Periods) -> Loads:
    timetable, loads = seen.catalogue.timetable, Loads({}, {})
    # Stop times that have loads of their own need no second reading.
    counted = [source.path for source in seen.sources if source.kind == "loads"]
    if counted and len(seen.frame("SELECT 1 FROM hops WHERE load IS NOT NULL LIMIT 1")):
        counted = [path for path in counted if (path, "visits") not in seen.sources]
    if not (counted or network.ridership or network.through_load is not None):
        return loads
    runs = seen.frame(
        f"SELECT service, {periods.sql} AS period, count(*) / count(DISTINCT day) AS buses "
        "FROM hops WHERE period >= 0 AND opens GROUP BY ALL ORDER BY ALL"
    )
    performed = [source.path for source in seen.sources if source.kind == "trips"]
    for period, own in runs.groupby("period"):
        when = When.of(network, timetable.timezone if timetable else "")
        when = when._replace(window_s=periods.windows[period])
        tables = [read_stop_loads(path, when, performed)[0] for path in counted]
        loads.by_stop.update({(k, period): n for k, n in _at_stops(tables, seen).items()})
        buses = dict(zip(own.service, own.buses, strict=True))
        found = _of_services(buses, seen, network, when)
        loads.by_service.update({(service, period): n for service, n in found.items()})
    return loads


def _at_stops(tables: list[StopRows], seen: Observations) -> dict[int, float]:
    """The mean load as buses leave each stop. Boardings and alightings give it for whole trips."""
    sums: dict[int, Floats] = defaultdict(lambda: np.zeros(2))
    for rows in tables:
        stops = [seen.catalogue.find_stop(id) for id in rows.table.text("stop_id")]
        for run in rows.runs:
            ons, offs, load = rows.riders[run.rows].T
            if np.isnan(load).all() and rows.by_trip and run.ordered:
                load = np.maximum(np.cumsum(ons - offs), 0)
            for row, aboard in zip(run.rows, load.tolist(), strict=True):
                if (stop := stops[row]) is not None and aboard >= 0:
                    sums[stop] += rows.weights[row] * np.array([aboard, 1])
    return {stop: total / weight for stop, (total, weight) in sums.items() if weight}


def _of_services(
    buses: dict[int, float], seen: Observations, network: FileNetwork, when: When
) -> dict[int, float]:
    """`buses` is each service's number of buses in the period."""
    catalogue, (start_s, end_s) = seen.catalogue, when.window_s
    loads = {} if network.through_load is None else dict.fromkeys(buses, network.through_load)
    if not network.ridership:
        return loads
    routes = catalogue.timetable.routes if catalogue.timetable else []
    names = {route.id: route.short_name for route in routes}
    names |= {route: catalogue.route_name(route) for route, _ in catalogue.services}
    lines, labels = [], []
    for number, count in buses.items():
        route, direction = catalogue.services[number]
        lines.append(Line(f"{route}:{direction}", (0,), (), max((end_s - start_s) / count, 5)))
        labels.append(Label(route, names[route], direction))
    others = [Label(*each) for each in names.items()]
    found, _ = read_loads(Path(network.ridership), lines, labels, others, when)
    return loads | {service: found[n] for n, service in enumerate(buses) if n in found}
