"""What counts as a bus: repeated, overlapping and on-demand service, and several feeds."""

import zipfile
from datetime import date

import pytest

from dbl.errors import InputError
from dbl.inputs.gtfs import feed as feed_files
from dbl.inputs.gtfs.timetable import read_timetable
from dbl.scenario import limits
from tests.inputs.gtfs.feeds import FREQUENCIES, Feed, buses, calls, lat_lon, paths, read
from tests.inputs.road_sketches import said

OTHER = "other,1,1,1,1,1,0,0,20250510,20250630"


def test_a_trip_listed_under_two_services_or_route_ids_is_one_bus(tmp_path):
    feed = Feed().trip("ABC").trip("ABC", service="other").trip("ABC", route="new").trip("ABC")
    feed.files["calendar.txt"].append(OTHER)
    feed.files["routes.txt"].append("new,10,3")
    transit, notes = feed.read(tmp_path)
    assert buses(transit) == 1
    assert "stops and departure: 3, on routes 10 (new), 10 (r1)" in said(notes, "dropped")


def test_a_relief_bus_and_another_route_are_buses_of_their_own(tmp_path):
    feed = Feed().trip("ABC").trip("ABC").trip("ABC", route="r2")
    feed.files["routes.txt"].append("r2,20,3")
    assert buses(feed.column("trips.txt", "block_id", "xyz").read(tmp_path)[0]) == 3


def test_a_template_and_a_listed_trip_do_not_add(tmp_path):
    feed = Feed().trip("ABC", "00:00").trip("ABC", "07:20").trip("ABC", "07:25")
    feed.files["frequencies.txt"] = [FREQUENCIES, "t1,07:00:00,08:00:00,1200"]
    assert buses(feed.read(tmp_path)[0]) == 4


def test_of_overlapping_periods_the_later_holds(tmp_path):
    feed = Feed().trip("ABC")
    periods = ["t1,07:31:00,09:00:00,300", "t1,06:00:00,10:00:00,600"]
    feed.files["frequencies.txt"] = [FREQUENCIES, *periods]
    transit, notes = feed.read(tmp_path)
    assert buses(transit) == 4 + 6
    assert "periods in frequencies.txt overlap" in said(notes, "assumed")


@pytest.mark.parametrize(("minutes", "named"), [(2, True), (10, False)])
def test_a_timetable_that_shadows_another_is_named(tmp_path, minutes, named):
    feed = Feed()
    feed.files["calendar.txt"].append(OTHER)
    for start in (5, 25, 45):
        feed.trip("ABC", f"07:{start:02}").trip("ABC", f"07:{start + minutes:02}", service="other")
    transit, notes = feed.read(tmp_path)
    assert buses(transit) == 6
    assert ("services week and other, on routes 10" in said(notes, "caveat")) == named


def test_a_date_both_added_and_removed_is_named(tmp_path):
    feed = Feed().trip("ABC")
    rows = ["week,20250513,1", "week,20250513,2"]
    feed.files["calendar_dates.txt"] = ["service_id,date,exception_type", *rows]
    assert "2025-05-13 for week: 1" in said(feed.read(tmp_path)[1], "assumed")


@pytest.mark.parametrize(
    ("route_type", "pickups", "runs"),
    [(715, "000", False), (3, "222", False), (3, "210", False), (3, "020", True), (3, "333", True)],
)
def test_a_trip_that_must_be_booked_is_not_a_regular_bus(tmp_path, route_type, pickups, runs):
    feed = Feed().trip("ABC").trip("DFG", route="r2")
    feed.files["routes.txt"].append(f"r2,20,{route_type}")
    transit, notes = feed.column("stop_times.txt", "pickup_type", "000" + pickups).read(tmp_path)
    assert buses(transit) == 1 + runs
    assert ("1 with service on demand only, on routes 20 (r2)" in said(notes, "dropped")) != runs


@pytest.mark.parametrize(
    ("stop", "key", "value"),
    [
        ("", "location_id", "zone"),
        ("", "location_group_id", "zone"),
        ("zone", "start_pickup_drop_off_window", "07:00:00"),
        ("zone", "start_pickup_dropoff_window", "07:00:00"),
        ("zone", "pickup_type", "2"),
        ("G", "start_pickup_drop_off_window", "07:00:00"),
    ],
)
def test_flexible_calls_are_left_out(tmp_path, stop, key, value):
    feed = Feed().trip(["A", stop, "C"], times=["07:10:00", "", "07:12:00"])
    feed.trip([stop, stop], times=["", ""])
    feed.column("stop_times.txt", key, ["", value, "", value, value])
    transit, notes = feed.read(tmp_path)
    assert (buses(transit), calls(transit)) == (1, [("A", 0), ("C", 2)])
    assert "1 with service on demand only" in said(notes, "dropped")


def test_a_blank_stop_id_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"stop_times.txt, line 2: stop_id .* it is blank"):
        Feed().trip(["", ""]).read(tmp_path)


@pytest.mark.parametrize(
    "place", ["0,0", ",", "10,50", "-50,10", lat_lon(500, 60_000), lat_lon(500, 2500)]
)
@pytest.mark.parametrize("shape", ["", "abcg"])
def test_a_misplaced_stop_is_passed_by_and_named(tmp_path, place, shape):
    feed = Feed().trip("AXCG", shape=shape)
    feed.files["stops.txt"].append(f"X,Lost,{place}")
    transit, notes = feed.read(tmp_path)
    assert paths(transit) == ["abcg"]
    assert transit.lines[0].through_load == 0
    assert "in the time given: X." in said(notes, "dropped")


def test_a_misplaced_terminus_hands_on_its_time(tmp_path):
    feed = Feed().trip("XABC", times=["07:10:00", "", "", "07:14:00"])
    feed.files["stops.txt"].append("X,Lost,10,50")
    assert calls(feed.read(tmp_path)[0]) == [("A", 0), ("B", 1), ("C", 2)]


def test_a_far_stop_with_time_to_reach_it_is_kept(tmp_path):
    feed = Feed().trip("ABX", times=["07:10:00", "07:11:00", "08:00:00"])
    feed.files["stops.txt"].append(f"X,Next town,{lat_lon(60_000, 0)}")
    transit, notes = feed.read(tmp_path)
    assert paths(transit) == ["abce"]
    assert not said(notes, "dropped")


def test_swapped_coordinates_are_named(tmp_path):
    feed = Feed().trip("ABC")
    feed.files["stops.txt"][0] = "stop_id,stop_name,stop_lon,stop_lat"
    with pytest.raises(InputError, match="stop_lat and stop_lon seem to be swapped"):
        feed.read(tmp_path)


def operators():
    """Both call their route r1 and their first stop A, and only B is the same stop."""
    blue = Feed().trip("AB", "07:20")
    blue.files["stops.txt"][1] = f"A,Elsewhere,{lat_lon(506, 292)}"
    return Feed().trip("ABC"), blue


@pytest.mark.parametrize("packing", ["list", "folders", "zips", "zip of zips", "zip of folders"])
def test_several_feeds_add_up_and_keep_their_ids_apart(tmp_path, packing):
    home, suffix = tmp_path / "all", "" if "folders" in packing else ".zip"
    home.mkdir()
    red, blue = operators()
    given = (str(red.write(home / f"red{suffix}")), str(blue.write(home / f"blue{suffix}")))
    if packing.startswith("zip of"):
        with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
            for file in home.rglob("*.*"):
                archive.write(file, file.relative_to(home))
        home = tmp_path / "all.zip"
    transit, _ = read(home, gtfs=given if packing == "list" else str(home))
    assert paths(transit) == ["abc", "fb"]
    assert [line.id for line in transit.lines] == ["blue:r1:1", "red:r1:1"]
    assert sorted(stop.id for stop in transit.stops) == ["B", "C", "blue:A", "red:A"]


def test_a_feed_inside_another_counts_and_shared_trips_are_named(tmp_path):
    Feed().trip("ABC").write(tmp_path / "outer", "inner/")
    transit, notes = read(Feed().trip("ABC").write(tmp_path / "outer"))
    assert buses(transit) == 2
    assert "in two feeds, such as outer and inner: 1" in said(notes, "caveat")


def test_the_zip_that_a_folder_came_from_is_not_a_second_feed(tmp_path):
    folder = Feed().trip("ABC").write(tmp_path / "feed")
    Feed().trip("ABC").write(folder / "download.zip")
    transit, notes = read(folder)
    assert buses(transit) == 1
    assert "download.zip is taken for a copy" in said(notes, "dropped")


def test_the_day_suits_all_feeds_and_an_idle_feed_or_other_time_zone_is_named(tmp_path):
    red, blue = operators()
    blue.files["calendar.txt"][1] = "week,1,1,1,1,1,0,0,20250526,20250630"
    red.files["agency.txt"] = ["agency_name,agency_timezone", "Red,Europe/Berlin"]
    blue.files["agency.txt"] = ["agency_name,agency_timezone", "Blue,UTC"]
    both = [red.write(tmp_path / "red"), blue.write(tmp_path / "blue")]
    assert read_timetable(both, None, (0, 86_400)).day == date(2025, 5, 27)
    transit, notes = read(tmp_path)
    assert paths(transit) == ["abc"]
    assert "blue has no bus service on Tuesday 2025-05-13" in said(notes, "caveat")
    assert "agency_timezone (Europe/Berlin, UTC)" in said(notes, "caveat")


def test_the_limits_are_on_all_feeds_together(tmp_path, monkeypatch):
    red, blue = (feed.write(tmp_path / name) for feed, name in zip(operators(), "ab", strict=True))
    with pytest.raises(InputError, match=r"gives the feed .* twice"):
        read(red, gtfs=(str(tmp_path), str(blue)))
    size = sum(file.stat().st_size for file in red.iterdir())
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", size + 100)
    with pytest.raises(InputError, match="with the feeds before it, unpacks to"):
        read(tmp_path)
    monkeypatch.setattr(feed_files, "MAX_FEEDS", 1)
    with pytest.raises(InputError, match="has over 1 feeds"):
        read(tmp_path)
