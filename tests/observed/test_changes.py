"""Before and after, in a made-up city whose true change is known."""

import json

import numpy as np
import pandas as pd
import pytest

from dbl.observed.intervals import Resamples, estimate
from tests.observed.city import BLOCK_M, DRIVE_S, PEAK_FACTOR, City, lonlat
from tests.observed.runs import observe, saved

CITY = City(routes=4, headway_s=1800, day_spread=0.03)
RANGES = ("task.before=[2025-03-03,2025-03-21]", "task.after=[2025-04-07,2025-04-25]")
FIRST, REMOVED, LAST = "3-0-0", "5-0-0", "7-0-0"
LANE_FACTOR, TREND = 0.8, 1.15


@pytest.fixture(scope="module")
def stop_times():
    """A lane saves a fifth of the driving on two stretches, as the whole city gets slower."""
    random, lane = np.random.default_rng(0), dict.fromkeys((FIRST, REMOVED), LANE_FACTOR)
    before = CITY.stop_times(range(19), random)
    after = CITY.stop_times(range(35, 54), random, factors=lane, trend=TREND)
    return pd.concat([before, after[after.stop_id != REMOVED]])


def test_a_change_is_recovered_in_spite_of_a_trend_and_a_removed_stop(tmp_path, stop_times):
    line = {
        "type": "LineString",
        "coordinates": lonlat(BLOCK_M * np.array([[1.5, 0], [3.5, 0]])).tolist(),
    }
    (tmp_path / "lane.geojson").write_text(json.dumps({"type": "Feature", "geometry": line}))
    files = (saved(tmp_path, stop_times), f"network.gtfs={CITY.write_feed(tmp_path / 'feed')}")
    tables = observe(tmp_path, *files, *RANGES, f"task.lane={tmp_path / 'lane.geojson'}")
    drawn = tables["lane_changes"].set_index(["from_stop_id", "to_stop_id", "start"])
    assert {stops[:2] for stops in drawn.index} == {(FIRST, LAST), ("7-0-1", "3-0-1")}
    row, drive_s = drawn.loc[FIRST, LAST, "09:00"], 2 * DRIVE_S
    assert row.route_id == "r0; r1"
    assert row.change_low_s < drive_s * (LANE_FACTOR * TREND - 1) < row.change_high_s
    assert row.control_percent == pytest.approx(15 * drive_s / (drive_s + 16), abs=2)
    assert row.net_change_s == pytest.approx(drive_s * TREND * (LANE_FACTOR - 1), abs=4)
    assert row.net_change_high_s < row.change_low_s
    # The other direction has no lane: it seems slower, until the trend is taken out.
    back = drawn.loc["7-0-1", "3-0-1", "09:00"]
    assert back.change_low_s > 0 and abs(back.net_change_s) < 5

    tables = observe(tmp_path, *files, *RANGES, f"task.lane=[{FIRST},{LAST}]")
    by_stops = tables["lane_changes"].set_index("start")
    assert by_stops.net_change_s["09:00"] == pytest.approx(row.net_change_s, abs=0.5)
    whole = (
        tables["changes"].set_index(["route_id", "direction_id", "start"]).loc["r0", "0", "07:00"]
    )
    own = stop_times.query("route_id == 'r0' and direction_id == 0")
    own = own[own.arrival_time.dt.day_of_week < 5]
    trips = own.groupby(["trip_id", own.arrival_time.dt.date])
    left, reached = trips.departure_time.min(), trips.arrival_time.max()
    plain = (reached - left).dt.total_seconds()[left.dt.hour.isin((7, 8))].groupby(left.dt.month)
    assert [whole.before_s, whole.after_s] == plain.median().tolist()
    assert [whole.before_p90_s, whole.after_p90_s] == plain.quantile(0.9).round(1).tolist()
    assert whole.before_s == pytest.approx(7 * DRIVE_S * PEAK_FACTOR + 6 * 16, rel=0.03)


@pytest.mark.parametrize(("days", "day_spread"), [(5, 0.1), (20, 0.1), (20, 0.0)])
def test_with_no_change_one_interval_in_twenty_excludes_zero(days, day_spread):
    random, day = np.random.default_rng(days), np.repeat(np.arange(days), 12)
    sides, excluded = [Resamples(day, random) for _ in range(2)], []
    for _ in range(300):
        medians = [
            side.quantiles(
                day,
                300
                * random.lognormal(0, day_spread, days)[day]
                * random.lognormal(0, 0.15, len(day)),
                (0.5,),
            )[0]
            for side in sides
        ]
        _, low, high = estimate(medians[1] - medians[0], days, days)
        excluded.append(low > 0 or high < 0)
    assert 0.02 <= np.mean(excluded) <= 0.08
