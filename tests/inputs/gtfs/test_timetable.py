"""What feeds hold: their packing, calendars, times and faults."""

import pytest

from dbl.errors import InputError
from dbl.inputs.gtfs.timetable import read_timetable
from dbl.scenario import limits
from tests.inputs.gtfs.feeds import FREQUENCIES, WEEK, Feed, calls, paths, read
from tests.inputs.road_sketches import said

DATES = "service_id,date,exception_type"


def scheduled(transit):
    """Seconds from the first call, which takes out where on its link the line begins."""
    times = [call.scheduled_s for call in transit.lines[0].calls]
    return [time - times[0] for time in times]


@pytest.mark.parametrize(
    ("name", "inner"), [("a.zip", ""), ("a.zip", "my feed/"), ("a", ""), ("a", "gtfs/")]
)
def test_zip_or_folder_with_no_direction_or_shapes(tmp_path, name, inner):
    transit, notes = read(Feed().trip("ABC").write(tmp_path / name, inner))
    assert paths(transit) == ["abc"]
    assert calls(transit) == [("A", 0), ("B", 1), ("C", 2)]
    assert "1 bus routes, with 1 trips on Tuesday 2025-05-13" in said(notes, "read")


def test_header_only_files_repeated_rows_and_any_row_order(tmp_path):
    feed = Feed().trip("ABC")
    clean, _ = feed.read(tmp_path)
    feed.files |= {"frequencies.txt": [FREQUENCIES], "calendar_dates.txt": [DATES]}
    feed.files["shapes.txt"] = ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"]
    for lines in feed.files.values():
        lines[1:] = lines[:0:-1] * 2
    assert feed.read(tmp_path)[0] == clean


def test_only_calendar_dates(tmp_path):
    feed = Feed().trip("ABC").trip("DFG", service="other")
    del feed.files["calendar.txt"]
    feed.files["calendar_dates.txt"] = [DATES, "week,20250513,1", "other,20250514,1"]
    assert paths(feed.read(tmp_path)[0]) == ["abc"]
    assert paths(feed.read(tmp_path, date="2025-05-14")[0]) == ["dfg"]


def test_a_date_with_no_service_is_refused_with_dates_that_have_some(tmp_path):
    feed = Feed().trip("ABC")
    feed.files["calendar_dates.txt"] = [DATES, "week,20250513,2"]
    with pytest.raises(InputError) as refusal:
        feed.read(tmp_path)
    assert "no bus service on Tuesday 2025-05-13" in str(refusal.value)
    assert "21 dates from 2025-05-01 to 2025-05-30" in str(refusal.value)
    assert "2025-05-12, 2025-05-14, 2025-05-15" in str(refusal.value)


def test_with_no_date_a_typical_weekday_is_picked_and_shown(tmp_path):
    feed = Feed().trip("ABC").trip("CBA").trip("DFG", service="holiday")
    for _ in range(5):
        feed.trip("ADF", service="weekend")
    feed.files["calendar.txt"].append("weekend,0,0,0,0,0,1,1,20250501,99991231")
    feed.files["calendar_dates.txt"] = [DATES, "week,20250501,2", "holiday,20250501,1"]
    transit, notes = feed.read(tmp_path, date=None)
    assert paths(transit) == ["abc", "cba"]
    assert "Tuesday 2025-05-06 is a typical day" in said(notes, "assumed")


def test_frequencies_give_departures_up_to_but_not_at_the_end(tmp_path):
    feed = Feed().trip("ABC", start="00:00")
    periods = ["t1,06:02:00,07:32:00,600", "t1,07:32:00,09:00:00,600"]
    feed.files["frequencies.txt"] = [FREQUENCIES, *periods]
    transit, notes = feed.read(tmp_path)
    assert transit.lines[0].headway_s == 600
    assert transit.lines[0].offset_s == pytest.approx(120, abs=2)
    assert "with 18 trips" in said(notes, "read")


@pytest.mark.parametrize("times", [("23:59:00", "24:01:00"), ("23:59:00", "0:01:00")])
def test_a_trip_over_midnight(tmp_path, times):
    transit, _ = Feed().trip("AC", times=times).read(tmp_path, start="23:30", end="24:30")
    assert scheduled(transit) == [0, pytest.approx(120, abs=0.2)]


def test_times_past_24_belong_to_the_next_morning(tmp_path):
    feed = Feed().trip("ABC", start="25:10").trip("DFG", start="01:20")
    early = {"start": "01:00", "end": "02:00"}
    assert paths(feed.read(tmp_path, **early)[0]) == ["abc", "dfg"]
    # Sunday has no service to run on into Monday.
    assert paths(feed.read(tmp_path, date="2025-05-12", **early)[0]) == ["dfg"]
    assert paths(feed.read(tmp_path, start="25:00", end="26:00")[0]) == ["abc", "dfg"]


def test_one_digit_hours_and_blanks_between_timepoints(tmp_path):
    # 300 m, then 600 m by the next stop's straight line: a third of the time, then two.
    transit, _ = Feed().trip("DAC", times=["7:10:00", "", "7:13:00"]).read(tmp_path)
    assert scheduled(transit) == pytest.approx([0, 60, 180], abs=0.2)


@pytest.mark.parametrize(
    ("route_type", "is_bus"),
    [(3, True), (11, True), (200, True), (704, True), (800, True), (1, False), (400, False)],
)
def test_route_types(tmp_path, route_type, is_bus):
    feed = Feed().trip("ABC").trip("DFG", route="r2")
    feed.files["routes.txt"].append(f"r2,20,{route_type}")
    transit, notes = feed.read(tmp_path)
    assert paths(transit) == (["abc", "dfg"] if is_bus else ["abc"])
    assert ("trams: 1" in said(notes, "dropped")) != is_bus


def test_unusable_trips_are_counted(tmp_path):
    feed = Feed().trip("ABC").trip("A").trip("B").trip("").trip("AB", service="lost")
    feed.trip("AB", times=["", ""]).trip("AB", times=["07:30:00", "07:20:00"])
    transit, notes = feed.read(tmp_path)
    assert [line.headway_s for line in transit.lines] == [3600]
    for fault in ("2 with one stop", "1 with no stops", "1 with no time", "1 with times that run"):
        assert fault in said(notes, "dropped")
    assert "1 with a service_id in no calendar" in said(notes, "dropped")


def test_no_call_where_nobody_may_board_or_alight(tmp_path):
    feed = Feed().trip("ABC")
    ends = (",pickup_type,drop_off_type", ",0,1", ",1,1", ",1,0")
    feed.files["stop_times.txt"] = list(map(str.__add__, feed.files["stop_times.txt"], ends))
    assert calls(feed.read(tmp_path)[0]) == [("A", 0), ("C", 2)]


def test_pick_up_and_drop_off_each_hold_by_themselves(tmp_path):
    feed = Feed().trip("ABFGC").column("stop_times.txt", "pickup_type", "01301")
    (line,) = feed.column("stop_times.txt", "drop_off_type", "10010").read(tmp_path)[0].lines
    assert [call.boards for call in line.calls[:-1]] == [True, False, True, True]
    assert [call.alights for call in line.calls[1:]] == [True, True, False, True]


def test_a_bus_out_of_service_carries_nobody(tmp_path):
    feed = Feed().trip("WABE").column("stop_times.txt", "pickup_type", "1111")
    (line,) = feed.column("stop_times.txt", "drop_off_type", "1111").read(tmp_path)[0].lines
    assert (line.calls, line.through_load) == ((), 0)


def timed(stops, *times):
    feed = Feed().trip("")
    rows = enumerate(zip(stops, times, strict=True))
    feed.files["stop_times.txt"] += [f"t1,{time},{stop},{n}" for n, (stop, time) in rows]
    return feed


def test_a_trip_runs_from_its_first_departure_to_its_last_arrival(tmp_path):
    feed = timed("ABC", "06:50:00,07:05:00", "07:06:00,07:08:00", "07:09:00,07:30:00")
    assert scheduled(feed.read(tmp_path)[0]) == pytest.approx([0, 60, 240], abs=0.2)


def test_a_layover_outside_is_not_spread_over_the_way_in(tmp_path):
    feed = timed("WAC", "06:40:00,06:58:00", "06:59:00,07:20:00", "07:22:00,07:22:00")
    assert paths(feed.read(tmp_path, start="06:30", end="07:00")[0]) == ["wabc"]


@pytest.mark.parametrize("key", ["arrival_time", "departure_time"])
def test_one_column_of_times_is_enough(tmp_path, key):
    feed = timed("AC", "07:10:00", "07:12:00")
    feed.files["stop_times.txt"][0] = f"trip_id,{key},stop_id,stop_sequence"
    assert scheduled(feed.read(tmp_path)[0]) == pytest.approx([0, 120], abs=0.2)
    feed.files["stop_times.txt"][0] = "trip_id,time,stop_id,stop_sequence"
    with pytest.raises(InputError, match="no column arrival_time or departure_time"):
        feed.read(tmp_path)


def test_a_stray_time_and_a_shared_sequence_number_are_named(tmp_path):
    feed = Feed().trip("AB", times=["07:10:00", "17:11:00"])
    feed.files["stop_times.txt"].append("t1,07:12:00,07:12:00,C,10")
    transit, notes = feed.read(tmp_path)
    assert scheduled(transit) == pytest.approx([0, 60, 120], abs=0.2)
    assert "taken as untimed: 1" in said(notes, "assumed")
    assert "share a stop_sequence, taken in the file's order: 1" in said(notes, "assumed")


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("stop_times.txt", ["t1,07:20:00,07:20:00,Z,90"], "line 5: stop_id must be a stop of"),
        ("stop_times.txt", ["t9,07:20:00,07:20:00,A,90"], "line 5: trip_id must be a trip of"),
        ("stop_times.txt", ["t1,7:80,7:80,A,90"], "line 5: departure_time must be a time"),
        ("trips.txt", ["r9,week,t2,"], "line 3: route_id must be a route of"),
        ("stops.txt", ["A,Twin,50,10"], "line 13: stop_id 'A' is already on line 2"),
        ("stops.txt", ["Z,Off the globe,95,10"], "line 13: stop_lat must be between"),
        ("calendar.txt", ["x,1,1,1,1,1,0,0,20251301,20251231"], "line 3: start_date must be a"),
        ("frequencies.txt", [FREQUENCIES, "t1,07:00:00,08:00:00,0"], "line 2: headway_secs must"),
        ("frequencies.txt", [FREQUENCIES, "t1,08:00:00,07:00:00,60"], "line 2: end_time must"),
    ],
)
def test_bad_rows_are_refused_by_file_and_line(tmp_path, name, lines, message):
    feed = Feed().trip("ABC")
    feed.files.setdefault(name, []).extend(lines)
    with pytest.raises(InputError, match=f"{name}, {message}"):
        read(feed.write(tmp_path / "feed.zip"))


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ("stops.txt", "stops.txt is missing"),
        ("stop_times.txt", "not a GTFS"),
        ("calendar.txt", "neither"),
    ],
)
def test_a_missing_file_is_named(tmp_path, missing, message):
    feed = Feed().trip("ABC")
    del feed.files[missing]
    with pytest.raises(InputError, match=message):
        feed.read(tmp_path)


def test_a_calendar_with_no_rows_and_a_broken_zip_are_refused(tmp_path):
    feed = Feed().trip("ABC")
    feed.files["calendar.txt"] = [WEEK]
    with pytest.raises(InputError, match="no date on which a bus runs"):
        feed.read(tmp_path)
    path = feed.write(tmp_path / "feed.zip")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="not a whole zip"):
        read(path)


def test_the_limit_is_on_the_unpacked_size_of_all_files(tmp_path, monkeypatch):
    feed = Feed().trip("ABC")
    for name in ("stops.txt", "stop_times.txt"):
        feed.files[name] += [""] * 60_000
    path = feed.write(tmp_path / "feed.zip")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    assert path.stat().st_size < 5_000
    with pytest.raises(InputError, match=r"unpacks to .* cut the feed"):
        read(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"date": "13/05/2025"}, "network.date must be a date"),
        ({"start": "seven"}, "network.start must be a time"),
        ({"start": "09:00"}, "must come after network.start"),
        ({"start": "03:00", "end": "04:00"}, "none under way then"),
    ],
)
def test_bad_dates_and_windows_name_their_key(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        Feed().trip("ABC").read(tmp_path, **keys)


@pytest.mark.parametrize(
    ("added", "year"),
    [
        ({"calendar.txt": ["new,1,1,1,1,1,0,0,20230612,20231210"]}, 2023),
        ({"calendar_dates.txt": [DATES, "week,20231225,2"]}, 2023),
        ({}, 2025),
    ],
)
def test_a_calendar_of_ten_years_gives_a_recent_day_of_full_service(tmp_path, added, year):
    feed = Feed().trip("CBA", service="new")
    for minute in range(9):
        feed.trip("ABC", f"07:1{minute}")
    feed.files["calendar.txt"][1] = "week,1,1,1,1,1,0,0,20160101,20251231"
    for name, lines in added.items():
        feed.files.setdefault(name, []).extend(lines)
    timetable = read_timetable(feed.write(tmp_path / "feed"), None, (7 * 3600, 8 * 3600))
    assert timetable.day.year == year and timetable.day.weekday() in (1, 2, 3)
    assert len(timetable.patterns) == 1 + ("calendar.txt" in added)
