"""Operators' own files, against plain calculations on the same rows."""

import re

import pandas as pd
import pytest

from dbl.errors import InputError
from tests.inputs.model_files import DATA, needs_data
from tests.observed.runs import by_cell, observe, period_of

pytestmark = needs_data


def test_somerville_s_lane(tmp_path):
    ranges = ("task.before=[2018-10-15,2018-11-21]", "task.after=[2019-10-15,2019-11-21]")
    files = f"network.observed={DATA / 'somerville_broadway'}"
    tables = observe(tmp_path, files, *ranges, "task.lane=[5303,2709]")
    row = (
        tables["changes"].set_index(["route_id", "direction_id", "start"]).loc["101", "0", "07:00"]
    )
    assert (row.before_s, row.after_s, row.buses_before, row.buses_after) == (449, 391, 99, 187)
    # The only other stretches run the other way along the same street, and are no control.
    assert pd.isna(row.net_change_s)


def test_nevsky_s_stop_times_by_the_headings_that_the_refusal_suggests(tmp_path):
    path = DATA / "nevsky_stop_times/07_08_2018_bus.dsv"
    with pytest.raises(InputError) as refusal:
        observe(tmp_path, f"network.observed={path}")
    columns = re.search("'(network.columns=.*)'", str(refusal.value))[1]
    found = by_cell(observe(tmp_path, f"network.observed={path}", columns)["segments"])
    rows = pd.read_csv(path, sep=";", decimal=",", parse_dates=[0], dtype={"ID_STOP": str})
    trip = ["CARRIER_BOARD_NUM", "TRIP_NUM_ASUGPT"]
    rows = rows.sort_values([*trip, "STOP_NUMBER"])
    before = rows.groupby(trip).shift()
    rows["seconds"] = (rows.STOP_TIME_REAL - before.STOP_TIME_REAL).dt.total_seconds()
    rows = rows[
        rows.seconds.between(0, 1800) & (35 * (rows.seconds + 1) >= rows.DISTANCE_BACK * 1000)
    ]
    cells = rows.groupby([before.ID_STOP, rows.ID_STOP, period_of(before.STOP_TIME_REAL.dropna())])
    plain = cells.agg(buses=("seconds", "size"), median_s=("seconds", "median"))
    found = found.reindex(plain.index)
    same = (found.buses == plain.buses) & ((found.median_s - plain.median_s).abs() < 0.1)
    assert same.mean() > 0.99
    assert (found.length_m - 1000 * cells.DISTANCE_BACK.median()).abs().median() < 1


def test_wmata_s_positions_with_no_feed(tmp_path):
    path = DATA / "wmata_positions/wmata_gtfsrt_021626.csv"
    tables = observe(tmp_path, f"network.observed={path}", "network.timezone=America/New_York")
    found = by_cell(tables["segments"]).xs("09:00", level="start")
    rows = pd.read_csv(path, dtype={"vehicle.stop_id": str}).sort_values("vehicle.timestamp")
    rows.columns = [key.split(".")[-1] for key in rows]
    # A bus has left a stop when it first names a later one, to within the 30 s between positions.
    named = rows.groupby(["trip_id", "current_stop_sequence"]).first().reset_index()
    after, later = (named.groupby("trip_id").shift(-n) for n in (1, 2))
    seconds = (later.timestamp - after.timestamp)[
        after.current_stop_sequence == named.current_stop_sequence + 1
    ]
    plain = (
        seconds.groupby([named.stop_id, after.stop_id.rename("to")])
        .agg(["mean", "count"])
        .query("count > 9")
    )
    found = found.reindex(plain.index)
    assert found.mean_s.notna().mean() > 0.9
    assert found.mean_s.sum() == pytest.approx(plain["mean"][found.mean_s.notna()].sum(), rel=0.1)
    assert (found.mean_s - plain["mean"]).abs().median() < 10
