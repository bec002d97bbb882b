"""Stop times and positions of buses whose true times are known."""

import gzip
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from dbl.errors import InputError
from dbl.inputs.observations import realtime, stream
from tests.inputs.evidence.streets import by_stops, observe, seconds
from tests.inputs.gtfs.feeds import Feed, clock, lat_lon
from tests.inputs.road_sketches import said

# 07:10 on Tuesday 13 May 2025 in Berlin, which is two hours ahead of UTC in summer.
MORNING_S = int(datetime(2025, 5, 13, 5, 10, tzinfo=UTC).timestamp())
BERLIN = {"timezone": "Europe/Berlin"}


def arrivals(*runs):
    """Each run is a date, a start and the seconds of its hops."""
    return ["trip_id,date,stop_id,arrival_time"] + [
        f"x{n},{day},{stop},{clock(start + sum(hops[:k]))}"
        for n, (day, start, *hops) in enumerate(runs)
        for k, stop in enumerate("ABC")
    ]


@pytest.mark.parametrize(
    "written",
    [
        lambda s: f"07:1{s // 60}:{s % 60:02}",
        lambda s: f"7:1{s // 60}:{s % 60:02} AM",
        lambda s: f"2025-05-13 07:1{s // 60}:{s % 60:02}",
        lambda s: f"13/05/2025 07:1{s // 60}:{s % 60:02}",
        lambda s: f"2025-05-13T05:1{s // 60}:{s % 60:02}Z",
        lambda s: f"2025-05-13T01:1{s // 60}:{s % 60:02}-04:00",
        lambda s: 25_800 + s,
        lambda s: f"1900-01-01 07:1{s // 60}:{s % 60:02}",
        lambda s: MORNING_S + s,
        lambda s: 1000 * (MORNING_S + s),
    ],
)
def test_times_in_any_form_and_zone(tmp_path, written):
    rows = [f"x;{stop};{written(s)}" for stop, s in (("C", 146), ("A", 0), ("B", 85))]
    found = observe(tmp_path, {"a.csv": ["Trip;Stop;Arrival", *rows]}, **BERLIN)
    assert seconds(found) == {"AB": 85, "BC": 61}
    assert not seconds(found, "timetable")


def test_weekends_outliers_and_repeats_are_left_out_and_the_night_is_free_flow(tmp_path):
    rows = arrivals(
        ("2025-05-13", 26_000, 81, 61),
        ("2025-05-14", 26_000, 101, 1),
        ("2025-05-15", 26_000, 901, 71),
        ("2025-05-17", 26_000, 41, 41),
        ("2025-05-13", 80_000, 45, 47),
    )
    extra = [rows[2], "x0,2025-05-13,W,07:00:00", "x9,2025-05-13,A,soon"]
    transit, evidence, notes = observe(tmp_path, {"a.csv": rows + extra})
    times = {k: (t.seconds, t.free_seconds, t.runs) for k, t in by_stops(transit, evidence).items()}
    assert times == {"AB": (91, 45, 2), "BC": (66, 47, 2)}
    for cause in ("weekends: 2", "outliers: 1", "could make: 1", "repeated rows: 1", "area: 1"):
        assert cause in said(notes, "dropped")
    assert "no trip or vehicle: 1" in said(notes, "dropped")


def test_the_wait_at_a_terminal_is_not_running_time(tmp_path):
    rows = arrivals(("2025-05-13", 26_000, 401, 61))
    found = observe(tmp_path, {"a.csv": rows}, Feed().trip("ABC"))
    assert (seconds(found), seconds(found, "timetable")) == ({"BC": 61}, {"AB": 60})
    assert "layovers: 1" in said(found[2], "dropped")


def test_tides_gives_driving_standing_and_riders_apart(tmp_path):
    header = (
        "service_date,trip_id_performed,trip_stop_sequence,stop_id,schedule_arrival_time,"
        "actual_arrival_time,actual_departure_time,boarding_1,boarding_2,departure_load"
    )
    day = "2025-05-13"
    calls = (("A", "10:00", "14:00"), ("B", "15:05", "15:30"), ("C", "16:21", "16:40"))
    rows = [
        f"{day},p,{n},{stop},{day}T07:00:00,{day}T07:{came},{day}T07:{left},2,1,30"
        for n, (stop, came, left) in enumerate(calls)
    ]
    found = transit, evidence, _ = observe(tmp_path, {"stop_visits.csv": [header, *rows]})
    assert seconds(found) == {"AB": 65, "BC": 51}
    assert not any(time.dwell for time in evidence.bus_times)
    assert [(transit.stops[d.stop].id, d.seconds) for d in evidence.dwells] == [("B", 25)]
    assert {(load.boardings, load.load) for load in evidence.loads} == {(3, 30)}
    packed = gzip.compress("\n".join([header, *rows]).encode())
    found = observe(tmp_path / "packed", {"stop_visits.csv.gz": packed})
    assert (seconds(found), found[1].loads) == ({"AB": 65, "BC": 51}, evidence.loads)


def pings(runs=30, gap_s=10, westward=False):
    """Buses at 10 m/s that stand 20 s at each stop, and queue for 40 s between B and C."""
    random = np.random.default_rng(0)
    x = np.array([-300, 206, 206, 506, 506, 700, 700, 806, 806, 1300])
    at_s = np.cumsum([0, *np.diff(x) / 10 + [0, 20, 0, 20, 0, 40, 0, 20, 0]])
    for run in range(runs):
        for second in range(random.integers(gap_s), int(at_s[-1]), gap_s):
            east, north = np.interp(second, at_s, x) + random.normal(0, 4), random.normal(0, 4)
            lat, lon = lat_lon(1000 - east if westward else east, north).split(",")
            yield f"{'w' * westward}{run}", MORNING_S + 60 * run + second, float(lon), float(lat)


def table(rows, route="10"):
    return ["vehicle_id,route,timestamp,longitude,latitude"] + [
        f"{id},{route},{second},{lon},{lat}" for id, second, lon, lat in rows
    ]


TRUE_S = {"AB": pytest.approx(50, abs=2), "BC": pytest.approx(90, abs=2)}


def test_positions_give_the_true_times_of_one_direction_once(tmp_path):
    feed = Feed().trip("WABCE").trip("WABCGM").trip("WABCE", "07:40")
    rows = [*pings(), *pings(westward=True)]
    transit, evidence, _ = found = observe(tmp_path, {"a.csv": table(rows)}, feed, **BERLIN)
    assert seconds(found) == TRUE_S
    assert {(t.runs, t.rounding_s) for t in by_stops(transit, evidence).values()} == {(30, 10)}


def test_no_time_is_made_up_across_a_gap_or_from_another_route(tmp_path):
    found = observe(tmp_path, {"a.csv": table(pings(gap_s=130))}, **BERLIN)
    assert not seconds(found)
    assert "no new running time" in said(found[2], "caveat")
    feed = Feed().trip("WABCE")
    feed.files["routes.txt"].append("tram,T,0")
    found = observe(tmp_path, {"a.csv": table(pings(3), "T")}, feed, **BERLIN)
    assert not seconds(found)
    assert "routes with no line here" in said(found[2], "dropped")


def messages(rows):
    found = {}
    for id, second, lon, lat in rows:
        message = found.setdefault(second // 300, FeedMessage())
        message.header.gtfs_realtime_version = "2.0"
        vehicle = message.entity.add(id=id).vehicle
        vehicle.timestamp, vehicle.trip.trip_id = second, "t1"
        vehicle.position.longitude, vehicle.position.latitude = lon, lat
    return {f"day/{key}": message.SerializeToString() for key, message in found.items()}


def test_every_container_and_size_of_batch_gives_the_same(tmp_path, monkeypatch):
    rows = list(pings(12))
    expected = seconds(observe(tmp_path / "plain", {"a.csv": table(rows)}, **BERLIN))
    monkeypatch.setattr(stream, "BATCH_ROWS", 70)
    ids, moments, lon, lat = zip(*rows, strict=True)
    moments = pa.array(moments, pa.timestamp("s", "UTC"))
    columns = {"vehicle_id": ids, "event_timestamp": moments, "lon": lon, "lat": lat}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    # Joined exports end their lines in two ways.
    text = "\n".join([*table(rows[::-1]), "cut,short"]).replace("\n", "\r\n", 1)
    packed = gzip.compress(text.encode())
    saved = messages(rows)
    for name, files, dropped in (
        ("gzip", {"it's [a]*.gz": packed}, "no trip or vehicle: 1"),
        ("parquet", {"a": (tmp_path / "a.parquet").read_bytes()}, ""),
        ("halves", {"a.csv": table(rows[::2]), "b.csv": table(rows[1::2])}, ""),
        ("realtime", saved | {"cut": max(saved.values())[:-3]}, "damaged files: 1"),
    ):
        found = observe(tmp_path / name, files, **BERLIN)
        assert seconds(found) == pytest.approx(expected, abs=0.3), name
        assert dropped in said(found[2], "dropped")


def test_a_bus_with_no_vehicle_is_followed_by_its_trip_and_an_idle_one_is_no_bus(tmp_path):
    files = {}
    for n, (_, second, lon, lat) in enumerate(pings(1)):
        message = FeedMessage()
        message.header.gtfs_realtime_version, message.header.timestamp = "2.0", second
        bus, idle = (message.entity.add(id=f"{n}-{k}").vehicle for k in range(2))
        bus.trip.trip_id, idle.vehicle.id, idle.timestamp = "t1", "spare", MORNING_S + 5 * n
        for vehicle in (bus, idle):
            vehicle.position.longitude, vehicle.position.latitude = lon, lat
        files[f"{n:02}.pb"] = message.SerializeToString()
    times = by_stops(*observe(tmp_path, files, **BERLIN)[:2])
    assert {key: time.runs for key, time in times.items()} == {"AB": 1, "BC": 1}
    assert times["BC"].seconds == pytest.approx(90, abs=5)


def test_tides_says_which_runs_are_in_service_and_on_which_route(tmp_path):
    rows = ["trip_id_performed,event_timestamp,longitude,latitude,trip_type"]
    for id, second, lon, lat in pings(30):
        rows.append(f"{id},{second},{lon},{lat},In service")
        fast = MORNING_S + (second - MORNING_S) // 2
        for name, kind in (("dead", "Deadhead"), ("out", ""), ("tram", "")):
            rows.append(f"{name}{id},{fast},{lon},{lat},{kind}")
    trips = ["service_date,trip_id_performed,route_id,trip_type"] + [
        f"2025-05-13,{name}{n},{route},{kind}"
        for n in range(30)
        for name, route, kind in (("", 10, "In service"), ("out", 10, "Pullout"), ("tram", "T", ""))
    ]
    feed = Feed().trip("WABCE")
    feed.files["routes.txt"].append("tram,T,0")
    found = observe(tmp_path, {"where.csv": rows, "trips.csv": trips}, feed, **BERLIN)
    assert seconds(found) == TRUE_S


def test_dates_days_and_headings_can_be_chosen(tmp_path):
    rows = arrivals(
        ("2025-05-13", 26_000, 81, 61),
        ("2025-05-17", 26_000, 41, 43),
        ("2025-06-03", 26_000, 99, 77),
    )
    rows[0] = "Fahrt,Datum,Halt,Ist Zeit"
    with pytest.raises(InputError) as refusal:
        observe(tmp_path, {"a.csv": rows})
    assert '{timestamp:"Ist Zeit",date:Datum,stop_id:Halt,trip_id:Fahrt}' in str(refusal.value)
    columns = {"timestamp": "ist zeit", "date": "Datum", "stop_id": "Halt", "trip_id": "Fahrt"}
    for keys, expected in (
        ({"dates": ("2025-06-01", "2025-06-30")}, {"AB": 99, "BC": 77}),
        ({"days": ("sat", "Sunday")}, {"AB": 41, "BC": 43}),
    ):
        assert seconds(observe(tmp_path, {"a.csv": rows}, columns=columns, **keys)) == expected


def test_times_of_day_take_their_date_from_a_column_of_any_name(tmp_path):
    rows = arrivals(("2025-05-13", 26_000, 81, 61), ("2025-05-14", 26_010, 101, 71))
    rows = ["trip_id,OPD_DATE,stop_id,arrival_time", *(f"x{row[2:]}" for row in rows[1:])]
    assert seconds(observe(tmp_path, {"a.csv": rows})) == {"AB": 91, "BC": 66}


def test_a_realtime_message_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(realtime, "MAX_REALTIME_BYTES", 500)
    files = {name: gzip.compress(data) for name, data in messages(pings(2)).items()}
    with pytest.raises(InputError, match="limit for a GTFS-Realtime message"):
        observe(tmp_path, files, **BERLIN)


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        (table(pings(1)), {}, "in UTC, so give the city's time zone"),
        (table(pings(1)), {"timezone": "Berlin"}, "network.timezone must be a time zone"),
        (["trip,stop,arrival", "x,A,early"], {}, "line 2: arrival must be a time such as"),
        (["trip,stop,arrival", "x,A,01/02/2025 07:00"], {}, "write dates as YYYY-MM-DD"),
        (["colour,size", "red,1"], {}, "holds none of stop times .* header has colour, size"),
        (["<osm/>"], {}, "not SUMO edgeData"),
    ],
)
def test_refusals(tmp_path, lines, keys, message):
    with pytest.raises(InputError, match=message):
        observe(tmp_path, {"a.csv": lines}, **keys)
