"""Bus lines, from the buses that run the same edges and call at the same stops."""

import re
from collections import Counter, defaultdict
from statistics import fmean
from typing import Any

import shapely

from dbl.inputs.buses.trams import tram_notes
from dbl.inputs.gtfs.lines import DEFAULT_THROUGH_LOAD
from dbl.inputs.sumo import driving
from dbl.inputs.sumo.journeys import Run, positions
from dbl.inputs.sumo.roads import Layout
from dbl.inputs.sumo.ways import Halt
from dbl.inputs.tables.text import counted
from dbl.inputs.tables.usage import some
from dbl.scenario import Call, Line, Note, Roads, Stop, Transit

_LEAST_HEADWAY_S = 5.0


def build_transit(
    roads: Roads, layout: Layout, runs: list[Run], span_s: float, load: float | None
) -> tuple[Transit, frozenset[str], list[Note]]:
    """Also returns the ids of the lines that carry on another's buses after a jump."""
    alike = defaultdict(list)
    for run in runs:
        stop_ids = tuple(halt.id for halt in run.halts)
        alike[run.edges, stop_ids, run.journey.line, run.journey.is_tram, run.after_s > 0].append(
            run
        )
    stops: dict[str, tuple[int, Stop]] = {}
    lines, missed, later_legs = [], [], set()
    names: Counter[str] = Counter()
    for (edges, *_), own in alike.items():
        calls = []
        for number, (at, halt) in enumerate(positions(edges, own[0].halts)):
            if at is None:
                missed.append(halt.id)
                continue
            stop = stops.setdefault(halt.id, (len(stops), _stop(roads, layout, halt, own[0])))[0]
            back_m = max(layout.net.length_m(halt.edge) - halt.at_m, 0.0)
            dwell_s = _dwell_s(layout, own, number)
            calls.append(Call(stop, at + 1, back_m=back_m, bay=halt.bay, dwell_s=dwell_s))
        name = _name(own)
        names[name] += 1
        headway_s, first_s = _timetable(own, span_s)
        lines.append(
            Line(
                name if names[name] == 1 else f"{name}~{names[name]}",
                tuple(layout.index[edge] for edge in edges),
                tuple(calls),
                headway_s,
                first_s + own[0].after_s,
                DEFAULT_THROUGH_LOAD if load is None else load,
                name,
                load_assumed=load is None,
                departures_s=_departures_s(own),
                fixed_dwells=True,
                tram=own[0].journey.is_tram,
                **_driving(layout, own[0]),
            )
        )
        if own[0].after_s:
            later_legs.add(lines[-1].id)
    buses = sum(run.vehicles for run in runs if not run.after_s)
    service = f"{counted(len(lines), 'line')} with {counted(len(stops), 'stop')}"
    text = f"The model's buses: {buses:,.0f}, on {service}."
    notes = [Note("read", text)] if lines else []
    notes += tram_notes(lines, roads)
    if missed:
        notes.append(Note("dropped", f"Stops off their bus's route: {some(sorted(set(missed)))}."))
    transit = Transit(tuple(stop for _, stop in stops.values()), tuple(lines))
    return transit, frozenset(later_legs), notes


def _stop(roads: Roads, layout: Layout, halt: Halt, run: Run) -> Stop:
    """The stopping place holds as many vehicles like this one as fit, and always one."""
    spacing_m = driving.spacing_m(run.journey.type)
    berths = max(int((halt.length_m + run.journey.type.gap_m) / spacing_m), 1)
    share = halt.at_m / max(layout.net.length_m(halt.edge), 0.1)
    course = shapely.LineString(roads.geometry(layout.index[halt.edge]))
    point = course.interpolate(share * course.length)
    return Stop(halt.id, round(point.x, 2), round(point.y, 2), halt.name, berths)


def _driving(layout: Layout, run: Run) -> dict[str, Any]:
    """How the bus compares with the cars along its route."""
    edges, types = run.edges, (run.journey.type, layout.car)
    lengths_m = [max(layout.net.length_m(edge), 0.1) for edge in edges]
    limits = [layout.limit_m_s[edge] for edge in edges]
    own_s, cars_s = (
        fmean([1 / driving.cruise_m_s(k, v) for v in limits], lengths_m) for k in types
    )
    own_lost_s, cars_lost_s = (driving.start_lost_s(k, fmean(limits, lengths_m)) for k in types)
    restart_s = max(own_lost_s - cars_lost_s, 0.0)
    return {"speed_factor": round(cars_s / own_s, 3), "restart_s": round(restart_s, 1)}


def _dwell_s(layout: Layout, runs: list[Run], number: int) -> float | None:
    """The mean over the buses that say how long they stand."""
    total_s = buses = 0.0
    for run in runs:
        halt = run.halts[number]
        if halt.duration_s is not None:
            limit_m_s = layout.limit_m_s[halt.edge]
            total_s += run.vehicles * driving.call_s(run.journey.type, limit_m_s, halt.duration_s)
            buses += run.vehicles
    return total_s / buses if buses else None


def _name(runs: list[Run]) -> str:
    """The stated line, or else what the buses' ids share, less their running numbers."""
    if runs[0].journey.line:
        return runs[0].journey.line
    ids = list(dict.fromkeys(each.id for run in runs for each in run.departures))
    stems = Counter(re.sub(r"[_.:-]\d+$", "", name) for name in ids)
    return (ids[0] if len(ids) == 1 else stems.most_common(1)[0][0]) or "bus"


def _departures_s(runs: list[Run]) -> tuple[float, ...]:
    """Each bus's own, or none if a flow leaves their number to chance."""
    departures = [each for run in runs for each in run.departures]
    if any(abs(each.vehicles - round(each.vehicles)) > 1e-6 for each in departures):
        return ()
    times_s = (
        runs[0].after_s + each.begin_s + k * each.interval_s
        for each in departures
        for k in range(round(each.vehicles))
    )
    return tuple(sorted(round(time_s, 1) for time_s in times_s))


def _timetable(runs: list[Run], span_s: float) -> tuple[float, float]:
    """The mean headway and the first departure.

    A line repeats its departures. Where that would add a bus to the period, as for a bunch of
    buses, the headway is the period over their number.
    """
    departures = [each for run in runs for each in run.departures]
    buses = sum(each.vehicles for each in departures)
    first_s = min(each.begin_s for each in departures)
    last_s = max(each.last_s for each in departures)
    if len(departures) > 1 and buses > 1.5 and all(each.regular for each in departures):
        headway_s = (last_s - first_s) / (buses - 1)
    else:
        headway_s = (max(each.end_s for each in departures) - first_s) / buses
    repeat_s = headway_s * buses + 1e-6
    if first_s + repeat_s < span_s or last_s >= repeat_s:
        headway_s = span_s / buses
        first_s %= headway_s
    return max(headway_s, _LEAST_HEADWAY_S), first_s
