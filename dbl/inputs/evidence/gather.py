"""All the evidence that a network's options lead to, laid on its scenario."""

from dataclasses import replace
from pathlib import Path

from dbl.inputs.buses.guessed_loads import guess_notes
from dbl.inputs.evidence.riders import with_riders
from dbl.inputs.evidence.segments import along_links, between_stops
from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.stretches import Stretches
from dbl.inputs.evidence.timetabled import timetabled_times
from dbl.inputs.evidence.tracked import tracked_times
from dbl.inputs.geometry.geo import is_gis_file, read_features
from dbl.inputs.gtfs.timetable import read_timetable
from dbl.inputs.observations.count_sites import with_places
from dbl.inputs.observations.counts import Count, as_flows, counts_in, read_counts
from dbl.inputs.observations.edge_data import read_edge_data
from dbl.inputs.observations.periods import When
from dbl.inputs.observations.sources import Source, find_sources
from dbl.inputs.observations.speeds import SPEED_ALIASES
from dbl.inputs.observations.stop_loads import read_stop_loads
from dbl.inputs.options import FileNetwork, RoadImport
from dbl.inputs.tables.clock import service_date, service_window
from dbl.inputs.tables.table import Table, read_table
from dbl.inputs.tracks.files import TRACKED_KINDS
from dbl.scenario import Dwell, Evidence, Flow, LinkTime, Load, Note, RunTime, Scenario, Transit


def with_timetable(imported: RoadImport, network: FileNetwork) -> RoadImport:
    """Read the feed once, for the lines and for the evidence."""
    if imported.timetable or not (network.gtfs and imported.roads.crs):
        return imported
    day, window = service_date(network.date), service_window(network.start, network.end)
    return replace(imported, timetable=read_timetable(network.feeds, day, window))


def with_evidence(scenario: Scenario, imported: RoadImport, network: FileNetwork) -> Scenario:
    if not (imported.timetable or network.observed):
        return scenario
    transit, evidence, notes = read_evidence(scenario.transit, imported, network)
    # Counted riders take the place of estimated ones.
    stale = guess_notes(scenario.transit)
    kept = tuple(note for note in scenario.notes if note not in stale)
    fresh = dict.fromkeys([*notes, *guess_notes(transit)])
    return replace(scenario, transit=transit, evidence=evidence, notes=(*kept, *fresh))


def read_evidence(
    transit: Transit, imported: RoadImport, network: FileNetwork
) -> tuple[Transit, Evidence, list[Note]]:
    """Between two stops, the best source holds: stop times, positions, speeds, then the feed."""
    sources, notes = find_sources(network.observations, network.columns)
    roads, timetable = imported.roads, imported.timetable
    # Counts, speeds and loads keep to one day only if the user named it.
    when = When.of(network, timetable.timezone if timetable else "")
    service, stretches = Service(transit, timetable), Stretches(transit, roads)
    times: list[RunTime] = []
    dwells: list[Dwell] = []
    for kinds in TRACKED_KINDS:
        timed, stands, found = tracked_times(sources, kinds, service, stretches, network, roads.crs)
        times, dwells, notes = times + timed, dwells + stands, notes + found
    counts, speeds = _on_roads(sources, imported, when, notes)
    buses: list[LinkTime] = []
    cars: list[LinkTime] = []
    for table in speeds:
        if "from_stop_id" in table.columns:
            timed, found = between_stops(table, service, stretches, when)
            times += timed
        else:
            segments, found = along_links(table, imported, when)
            buses, cars = buses + segments.buses, cars + segments.cars
        notes += found
    if timetable:
        timed, found = timetabled_times(timetable, stretches, when.window_s)
        times, notes = times + timed, notes + found
    transit, loads, found = _with_loads(sources, when, service, stretches)
    notes += found
    evidence = Evidence(
        tuple(times), tuple(dwells), tuple(buses), counts, tuple(cars), tuple(loads)
    )
    evidence.check_against(roads, transit)
    return transit, evidence, notes


def with_loads(transit: Transit, imported: RoadImport, network: FileNetwork) -> Transit:
    """The lines with the loads observed in the network's window. No other evidence is read."""
    sources, timetable = find_sources(network.observations, network.columns)[0], imported.timetable
    when = When.of(network, timetable.timezone if timetable else "")
    service, stretches = Service(transit, timetable), Stretches(transit, imported.roads)
    return _with_loads(sources, when, service, stretches)[0]


def _with_loads(
    sources: list[Source], when: When, service: Service, stretches: Stretches
) -> tuple[Transit, list[Load], list[Note]]:
    trips = [each.path for each in sources if each.kind == "trips"]
    read = [read_stop_loads(each.path, when, trips) for each in sources if each.kind == "loads"]
    if not read:
        return service.transit, [], []
    tables = [rows for rows, _ in read]
    transit, loads, notes = with_riders(service.transit, tables, service, stretches.ways)
    return transit, loads, [*notes, *(note for _, own in read for note in own)]


def _on_roads(
    sources: list[Source],
    imported: RoadImport,
    when: When,
    notes: list[Note],
) -> tuple[tuple[Flow, ...], list[Table]]:
    """The counts, and the tables of speeds. `notes` gains what reading them had to say."""
    all_counts: list[Count] = []
    speeds, roads = [], imported.roads
    for source in sources:
        path = Path(str(source.path))
        counts: list[Count] = []
        if source.kind == "counts":
            counts, found = read_counts(path, roads, when, needed=False)
            notes += found
        elif source.kind == "edge_data":
            counted, timed, found = read_edge_data(path, roads)
            speeds += [timed] * bool(len(timed))
            counts, more = counts_in(counted, roads, when) if len(counted) else ([], [])
            notes += [*found, *more]
        elif source.kind == "speeds" and is_gis_file(path):
            speeds.append(with_places(*read_features(path, aliases=SPEED_ALIASES, lonlat=False)))
        elif source.kind == "speeds":
            speeds.append(read_table(path, aliases=SPEED_ALIASES))
        if counts:
            turns = sum(bool(count.onto) for count in counts)
            text = f"{path.name} gives counts on {len(counts) - turns:,} links and {turns:,} turns."
            notes.append(Note("read", text))
            all_counts += counts
    return as_flows(all_counts), speeds
