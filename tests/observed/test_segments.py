"""Times, delays and rankings in a made-up city."""

import numpy as np
import pandas as pd
import pytest

from dbl.errors import InputError
from tests.observed.city import DRIVE_S, PEAK_FACTOR, STAND_S, City
from tests.observed.runs import by_cell, observe, period_of, saved

# The first is on the street that two routes share, and the second is the stop after it.
SLOW, NEXT = "5-0-0", "7-0-0"
CITY = City(slow={SLOW: 2.0})


@pytest.fixture(scope="module")
def stop_times():
    """A week, whose weekend is left out."""
    return CITY.stop_times(range(7), np.random.default_rng(0))


@pytest.fixture(scope="module")
def positions():
    random = np.random.default_rng(0)
    return pd.concat([CITY.positions(day, random) for day in range(3)], ignore_index=True)


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    return f"network.gtfs={CITY.write_feed(tmp_path_factory.mktemp('feed'))}"


def test_stop_times_agree_with_a_plain_calculation(tmp_path, stop_times, feed):
    prices = ("case.bus_hour_cost=80", "case.value_of_time=10", "case.days=200")
    tables = observe(tmp_path, saved(tmp_path, stop_times.assign(load=30)), feed, *prices)
    rows = stop_times[stop_times.arrival_time.dt.day_of_week < 5]
    after = rows.groupby(["trip_id", rows.arrival_time.dt.date]).shift(-1)
    seconds = (after.arrival_time - rows.departure_time).dt.total_seconds()
    plain = seconds.groupby([rows.stop_id, after.stop_id, period_of(rows.departure_time)])
    found = by_cell(tables["segments"]).sort_index()
    for key, values in (
        ("buses", plain.count()),
        ("median_s", plain.median()),
        ("p90_s", plain.quantile(0.9)),
    ):
        assert found[key].to_numpy() == pytest.approx(values.to_numpy(), abs=0.06)
    assert found.length_m.to_numpy() == pytest.approx(400, abs=6)
    assert found.speed_km_h.to_numpy() == pytest.approx(1440 / found.median_s.to_numpy(), abs=0.6)
    assert set(found.stop_s.dropna()) == {STAND_S}
    slow = found.loc[SLOW, NEXT, "07:00"]
    assert (slow.route_id, slow.buses_per_day, slow.riders_per_bus) == ("r0; r1", 12, 30)
    assert slow.delay_s == pytest.approx(DRIVE_S * (2 * PEAK_FACTOR - 1), rel=0.12)
    assert slow.rider_hours_lost_per_km == pytest.approx(slow.delay_s * 12 * 30 / 3600 / 0.4, 0.02)
    assert (tables["hot_spots"].from_stop_id[0], tables["segments"].from_stop_id[0]) == (SLOW, SLOW)
    assert SLOW in tables["slow_corridors"].stop_ids[0].split()[:-1]
    # In the peaks, 15 buses on each of 6 courses drive 7 stretches. Two courses have the slow one.
    true_hours = 15 * DRIVE_S * (42 * (PEAK_FACTOR - 1) + 2 * PEAK_FACTOR) / 3600
    total = tables["totals"].iloc[-1]
    assert total.bus_hours_a_year == pytest.approx(200 * true_hours, rel=0.15)
    assert total.bus_cost_a_year == pytest.approx(80 * total.bus_hours_a_year, rel=0.001)
    assert total.rider_cost_a_year == pytest.approx(300 * total.bus_hours_a_year, rel=0.001)
    book = pd.read_excel(tmp_path / "out/observed.xlsx", "segments")
    assert book.median_s.tolist() == tables["segments"].median_s.tolist()


def test_directions_and_skipped_stops_are_found_with_no_feed(tmp_path, stop_times):
    # Both directions share each stop's id, and a stop is recorded on four calls in five.
    rows = stop_times.assign(stop_id=stop_times.stop_id.str[:-2]).drop(columns="direction_id")
    rows = rows.sample(frac=0.8, random_state=0)
    tables = observe(tmp_path, saved(tmp_path, rows), "network.days=all")
    found = tables["segments"].query("route_id == 'r2' and start == '09:00'")
    steps = found[~found.skips_stops]
    assert steps.groupby("direction_id").size().to_dict() == {"to stop 12-9": 7, "to stop 5-2": 7}
    assert steps.buses_per_day.median() == pytest.approx(21, abs=1.5)
    assert found.bus_hours_lost[found.skips_stops].isna().all()
    assert tables["hot_spots"].stop_ids[0] == "5-0 7-0"


@pytest.mark.parametrize("unknown", [[], ["route_id", "direction_id", "trip_id"]])
def test_positions_give_the_true_times(tmp_path, positions, feed, unknown):
    rows = positions.assign(vehicle_id=pd.factorize(positions.trip_id)[0]).drop(columns=unknown)
    tables = observe(tmp_path, saved(tmp_path, rows), feed)
    found = by_cell(tables["segments"]).xs("09:00", level="start")
    assert len(found) == 38
    assert found.buses[SLOW, NEXT] == 3 * 42
    assert found.median_s.median() == pytest.approx(DRIVE_S + STAND_S, rel=0.06)
    assert tables["hot_spots"].from_stop_id[0] == SLOW


def test_positions_with_no_feed_are_timed_between_marks(tmp_path, positions):
    tables = observe(tmp_path, saved(tmp_path, positions), "network.timezone=UTC")
    found = tables["segments"].query("start == '09:00'")
    assert 3.6 * found.length_m.sum() / found.mean_s.sum() == pytest.approx(22.5, rel=0.08)
    assert (found.route_id == "r0; r1").sum() >= 2
    worst = tables["hot_spots"].iloc[0]
    assert (worst.route_id, worst.direction_id) == ("r0; r1", "0")


def test_a_feed_alone_gives_its_own_times_and_says_so(tmp_path, feed):
    (tmp_path / "riders.csv").write_text("route_id,load\nr0,10\nr1,50\nr2,20\n")
    counted = pd.DataFrame({"route_id": "r0", "stop_id": [NEXT], "load": 44})
    riders = (f"network.ridership={tmp_path / 'riders.csv'}", saved(tmp_path, counted))
    tables = observe(tmp_path, feed, *riders)
    cell = by_cell(tables["segments"]).loc[SLOW, NEXT, "07:00"]
    assert (cell.median_s, cell.delay_s, cell.buses_per_day) == (76, 12, 12)
    assert cell.riders_per_bus == 30
    assert set(by_cell(tables["segments"]).riders_per_bus[NEXT]) == {44}
    assert "no bus was observed" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["network.dates=[2024-01-01,2024-02-01]"], "run from 2025-03-03 to 2025-03-04"),
        (["network.days=t"], "network.days takes"),
        (["task.periods=[09:00,07:00]"], "task.periods"),
        (["task.before=[2025-03-03,2025-03-03]"], "go together"),
        (["task.before=[3/3/25,4/3/25]", "task.after=[a,b]"], "task.before must be"),
        (["network=grid5"], "not a grid"),
    ],
)
def test_refusals(tmp_path, stop_times, keys, message):
    files = [saved(tmp_path, stop_times[:3000])] * ("network=grid5" not in keys)
    with pytest.raises(InputError, match=message):
        observe(tmp_path, *files, *keys)
