"""Public files, against plain calculations on the same rows."""

import csv
import json
import zipfile
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from statistics import fmean, median, stdev
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

import dbl
from dbl.inputs.evidence.gather import read_evidence, with_timetable
from dbl.inputs.geometry.geo import local_crs, to_metres
from dbl.inputs.gtfs.lines import read_gtfs
from dbl.inputs.observations.realtime import add_realtime
from dbl.inputs.observations.sources import find_sources
from dbl.inputs.observations.stream import open_stream
from dbl.inputs.options import RoadImport
from dbl.inputs.tables.times import LocalTime
from dbl.scenario import Call, Line, Stop, Transit
from tests.inputs.evidence.streets import by_stops, without_feed
from tests.inputs.gtfs.feeds import Options
from tests.inputs.model_files import DATA, needs_data
from tests.inputs.road_sketches import network, said

pytestmark = needs_data


def rows_of(path, delimiter=","):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def street_through(lonlat):
    """A one-way street with a node at each point."""
    crs = local_crs(*np.transpose(lonlat))
    xy = np.column_stack(to_metres(*np.transpose(lonlat), crs)).tolist()
    places = {chr(97 + n): point for n, point in enumerate(xy)}
    return replace(network(places, ">" + "".join(places)), crs=crs)


def test_wmata_positions_agree_with_the_buses_own_count_of_stops():
    path = DATA / "wmata_positions/wmata_gtfsrt_021626.csv"
    rows = [{key.split(".")[-1]: cell for key, cell in row.items()} for row in rows_of(path)]
    standing, left_s = defaultdict(list), defaultdict(dict)
    for row in rows:
        if (row["route_id"], row["direction_id"]) == ("D40", "0.0"):
            number = int(float(row["current_stop_sequence"]))
            if row["current_status"] == "1.0" and 7 <= number <= 25:
                standing[number].append((float(row["longitude"]), float(row["latitude"])))
            for passed in range(number):
                own = left_s[row["trip_id"]]
                own[passed] = min(own.get(passed, np.inf), int(row["timestamp"]))
    numbers = sorted(standing)
    roads = street_through([np.median(standing[n], axis=0) for n in numbers])
    stops = tuple(Stop(str(n), at.x, at.y) for n, at in zip(numbers, roads.nodes, strict=True))
    calls = tuple(Call(n, n) for n in range(len(stops)))
    transit = Transit(stops, (Line("D40", tuple(range(len(roads.links))), calls, 600),))
    keys = {"start": "10:00", "end": "17:00", "timezone": "America/New_York"}
    _, evidence, notes = without_feed(transit, roads, path, **keys)
    assert "20,777 positions" in said(notes, "read")
    plain_s = [
        fmean(own[b] - own[a] for own in left_s.values() if b in own and own[b] > own[numbers[0]])
        for a, b in pairwise(numbers[:-1])
    ]
    found_s = [time.seconds for time in evidence.bus_times]
    assert sum(found_s) == pytest.approx(sum(plain_s), rel=0.05)
    # The plain times are good only to the 30 s between positions, and where a bus's count moves on.
    assert median(np.abs(np.subtract(found_s, plain_s))) < 10


def test_trimet_s_snapshot_gives_each_vehicle_in_local_time():
    folder = DATA / "trimet_realtime"
    sources, _ = find_sources([folder])
    assert [source.kind for source in sources] == ["realtime"] * 2
    zone = ZoneInfo("America/Los_Angeles")
    with open_stream(LocalTime(zone), {}, True) as stream:
        add_realtime(stream, [source.path for source in sources])
        batches = list(stream.within(-180, -90, 180, 90))
    found = [each for rows in batches for each in zip(rows.more["lon"], rows.local_s, strict=True)]
    message = FeedMessage.FromString((folder / "vehicle_positions.pb").read_bytes())
    vehicles = [entity.vehicle for entity in message.entity if entity.vehicle.trip.ByteSize()]
    assert sorted(found) == sorted((v.position.longitude, v.timestamp - 8 * 3600) for v in vehicles)
    assert stream.dropped["trip updates, which are forecasts"] > 0


def sumo(folder, observed, *more):
    keys = (f"network.path={DATA / folder}", f"network.observed={DATA / observed}")
    return dbl.load_scenario("network=sumo", *keys, *more)


def test_wildau_s_counts():
    path = "sumo_wildau/edgedata-file_Wildau.xml"
    scenario = sumo("sumo_wildau", path)
    links = scenario.roads.links
    found = {links[c.links[0]].id: c.vehicles_per_hour for c in scenario.evidence.counts}
    edges = ElementTree.parse(DATA / path).iter("edge")
    plain = {edge.get("id"): int(edge.get("entered")) * 3600 / (61_000 - 53_990) for edge in edges}
    assert len(plain) == 18
    assert found == pytest.approx(plain)


def test_bologna_s_counts_by_point_direction_and_hour():
    path = "bologna_counts/processed_traffic_flow.csv"
    scenario = sumo("sumo_bologna", path, "network.start=08:00", "network.end=09:00")
    loops = defaultdict(list)
    for row in rows_of(DATA / path, ";"):
        weekday = datetime.strptime(row["data"], "%d/%m/%Y").weekday() < 5
        if weekday and int(row["08:00-09:00"]):
            loops[row["Nome via"], row["codice_spira"]].append(int(row["08:00-09:00"]))
    plain = {
        (n, len(own), round(fmean(own), 3), round(stdev(own), 3))
        for (n, _), own in loops.items()
        if own[1:]
    }
    found = {
        (c.name, c.days, round(c.vehicles_per_hour, 3), round(c.spread, 3))
        for c in scenario.evidence.counts
    }
    # Where several loops lie on one link, it has their mean.
    assert len(found & plain) >= 60
    assert f"makes them add): {len(found - plain)}," in said(scenario.notes, "caveat")


def test_the_gtfs_ride_example():
    path = DATA / "gtfs_ride/ride_sample_all.zip"
    stops = list(csv.DictReader(zipfile.Path(path, "stops.txt").read_text().splitlines()))
    roads = street_through([(float(s["stop_lon"]), float(s["stop_lat"])) for s in stops])
    keys = {"gtfs": str(path), "observed": str(path), "start": "06:00", "end": "07:00"}
    options = Options(path="roads", date="2010-04-01", match_radius_m=10, **keys)
    imported = with_timetable(RoadImport(roads), options)
    transit, evidence, _ = read_evidence(read_gtfs(imported, options)[0], imported, options)
    found = [(load.boardings, load.alightings) for load in evidence.loads]
    assert found == [(5, 3), (3, 1), (2, None), (1, 6)]
    # Its current_load is a percentage, so the load is the running sum.
    assert [load.load for load in evidence.loads] == [5, 7, 9, 4]
    assert {time.seconds for time in by_stops(transit, evidence).values()} == {120}


@pytest.mark.parametrize(
    ("table", "kinds"), [("stop_visits", ["loads", "visits"]), ("vehicle_locations", ["positions"])]
)
def test_tides_tables_are_known_by_their_schemas(tmp_path, table, kinds):
    fields = json.loads((DATA / f"tides/{table}.schema.json").read_bytes())["fields"]
    (tmp_path / "a.csv").write_text(",".join(field["name"] for field in fields))
    assert [source.kind for source in find_sources([tmp_path / "a.csv"])[0]] == kinds
