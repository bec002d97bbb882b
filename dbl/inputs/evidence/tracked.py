"""The running times of tracked buses on a scenario's lines, in the study's hours."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from dbl.errors import require
from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.stretches import Stretches, comparison, stretch_count
from dbl.inputs.evidence.tally import Tally
from dbl.inputs.geometry.geo import to_lonlat
from dbl.inputs.observations.sources import Source
from dbl.inputs.observations.stream import Label, Stream
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.clock import clock_text, service_window
from dbl.inputs.tables.text import counted
from dbl.inputs.tracks.files import files_name, local_time, open_tracks
from dbl.inputs.tracks.hops import Hops
from dbl.scenario import Dwell, Note, RunTime


def tracked_times(
    sources: Sequence[Source],
    kinds: Sequence[str],
    service: Service,
    stretches: Stretches,
    network: FileNetwork,
    crs: str | None,
) -> tuple[list[RunTime], list[Dwell], list[Note]]:
    """From the sources of these `kinds`, which are stop times or positions."""
    if not (name := files_name(sources, kinds)):
        return [], [], []
    positions, window = "positions" in kinds, service_window(network.start, network.end)
    require(service.transit.lines, f"{name} tracks buses: give network.gtfs or network.lines too")
    require(crs or not positions, f"{name} needs roads with a place on the globe: set network.crs")
    tally, count = Tally(service.transit.stops, window), len(service.transit.stops)
    served = np.array([first * count + last for first, last in stretches.served()], np.int64)
    with_stand, step_s = True, 1.0
    with open_tracks(sources, kinds, network, service.timetable) as stream:
        batches = _on_lines(stream, service, stretches, crs) if positions else _at(stream, service)
        for hops in batches:
            with_stand, step_s = hops.with_stand, hops.step_s
            hops = hops.select(np.isin(hops.first * count + hops.last, served))
            chosen = network.observed_days.hold(hops.at_s)
            tally.dropped["times on other days"] += int((~chosen).sum())
            tally.dropped["layovers"] += int((chosen & hops.layover).sum())
            hops = hops.select(chosen & ~hops.layover)
            tally.add(hops.first, hops.last, hops.at_s, hops.seconds, step_s * (not positions))
            stood = hops.select(hops.stand_s >= 0)
            tally.add(stood.last, stood.last, stood.at_s + stood.seconds, stood.stand_s)
    day = local_time(network, service.timetable).day
    weekend = day is not None and day.weekday() >= 5
    pool = tally.pool(None if network.days else weekend)
    times = stretches.join(pool.hops, "observed", with_stand, step_s)
    dwells = [Dwell(a, round(p.seconds, 2), p.runs) for (a, b), p in pool.hops.items() if a == b]
    rows = f"{name}: {counted(stream.read, 'position' if positions else 'stop time')}"
    hours = "from {} to {}".format(*map(clock_text, window))
    if times:
        text = (
            f"{rows} give running times on {stretch_count(times)} {hours}, from "
            f"{counted(sum(time.runs for time in times), 'passage')}."
        )
        notes = [Note("read", text + comparison(times, pool.quiet_hours))]
    else:
        check = "the area" if positions else "that its stop_id are those of the lines"
        text = (
            f"{rows} give no new running time {hours}: check network.start, network.end, "
            f"network.dates, network.timezone and {check}."
        )
        notes = [Note("caveat", text)]
    if pool.other_days:
        kind = "at weekends" if weekend else "from Monday to Friday"
        notes.append(
            Note("caveat", f"{name} has no times {kind}, so those of other days are used.")
        )
    if dropped := stream.dropped + tally.dropped:
        causes = "; ".join(f"{cause}: {count:,}" for cause, count in dropped.most_common())
        notes.append(Note("dropped", f"Left out of {name}: {causes}."))
    return times, dwells, notes


# Each of these two imports numba, which a feed alone does not need.


def _at(stream: Stream, service: Service) -> Iterator[Hops]:
    from dbl.inputs.tracks.visits import visit_hops

    stops = {id: number for id, *_ in stream.stops() if (number := service.stop(id)) >= 0}
    return visit_hops(stream, stops, service.terminals)


def _on_lines(
    stream: Stream, service: Service, stretches: Stretches, crs: str | None
) -> Iterator[Hops]:
    """Lines that share their links and their stops share one path."""
    from dbl.inputs.tracks.positions import Path, position_hops

    alike: dict[tuple[object, tuple[int, ...]], set[int]] = defaultdict(set)
    for number, line in enumerate(service.transit.lines):
        alike[line.links, tuple(call.stop for call in line.calls)].add(number)
    paths, users = [], list(alike.values())
    for (_, stops), lines in alike.items():
        way = stretches.ways[min(lines)]
        xy = shapely.get_coordinates(way.path)
        along_m = np.cumsum([0, *np.hypot(*np.diff(xy, axis=0).T)])
        lonlat = np.column_stack(to_lonlat(xy[:, 0], xy[:, 1], crs))
        paths.append(Path(lonlat, along_m, np.array(stops, np.int64), way.stop_m))

    def paths_of(label: Label) -> list[int]:
        lines = service.lines(label.route, label.trip)
        return [n for n, own in enumerate(users) if lines is None or own & lines]

    return position_hops(stream, paths, paths_of)
