"""Rows by lane, class, direction and interval, added up to vehicles an hour."""

from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dbl.errors import InputError
from dbl.inputs.observations.counts import read_counts
from tests.inputs.road_sketches import network, said
from tests.inputs.towns import CRS, lon_lat

POINTS = {"a": (0, 0), "b": (1000, 0), "c": (1000, 1000)}
ROADS = replace(network(POINTS, ("ab", {"lanes": 2}), (">bc", {"lanes": 1})), crs=CRS)
HERE, THERE = ("{},{}".format(*lon_lat(x, 10)) for x in (300, 600))


def read(folder, text, *study):
    """Each count by its links' ids. Spaces in `text` part the rows."""
    (folder / "counts.csv").write_text(text.replace(" ", "\n").replace("~", " "))
    counts, notes = read_counts(folder / "counts.csv", ROADS, *study)
    return {
        "+".join(ROADS.links[k].id for k in c.links): c.vehicles_per_hour for c in counts
    }, notes


@pytest.mark.parametrize(
    "text",
    [
        "link_id,lane,count ab,1,500 ab,2,400",
        "link_id,lane,count ab,1,500 ab,2,400 ab,Total,900",
        "link_id,class,count ab,car,800 ab,truck,100 ab,bicycle,70",
        "link_id,lane,class,count ab,1,,500 ab,2,,400 ab,,car,800 ab,,van,100",
        "link_id,time,count ab,07:00,200 ab,07:15,250 ab,07:30,250 ab,07:45,200",
        "link_id,time,count ab,6:45~AM,9 ab,7:00~AM,225 ab,7:15~AM, ab,7:00~PM,9",
        "link_id,time,count ab,0700,400 ab,0730,500 ab,0800,9",
        "link_id,interval,count ab,07:00-07:29,400 ab,07:30-07:59,500",
        "link_id,time,interval,count ab,07:00,15,225",
        "link_id,start,end,count ab,07:00,09:00,1800",
        "link_id,minutes,count ab,20,300",
        "link_id,hour,count ab,6,9 ab,7,900 ab,17,9",
        "link_id,time,vehicles_per_hour ab,07:00,800 ab,07:30,1000",
        "link_id,date,count ab,13/05/2025,800 ab,14/05/2025,1000",
        "link_id,timestamp,count ab,2025-05-13T07:00:00+02:00,400 ab,2025-05-14~07:30,500",
        "link_id,lane,time,count ab,1,07:00,200 ab,1,07:30,300 ab,2,07:30,200",
        f"lon,lat,bearing,lane,count {HERE},90,1,500 {THERE},90,2,400",
    ],
)
def test_rows_add_up_to_an_hour_on_the_link(tmp_path, text):
    assert read(tmp_path, text)[0] == {"ab": pytest.approx(900)}


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("link_id,direction,count ab,EB,500 ab,Westbound,400", {"ab": 500, "ba": 400}),
        ("link_id,dir,count ab,AB,500 ab,BA,400", {"ab": 500, "ba": 400}),
        ("link_id,direction,count ab,in,500 ba,out,400", {"ab": 500, "ba": 400}),
        ("link_id,direction,count ab,1,500 ab,2,400", {"ab+ba": 900}),
        ("from,to,direction,count a,b,two-way,900", {"ab+ba": 900}),
        (f"lon,lat,direction,count {HERE},E,500 {HERE},north-west,400", {"ab": 500, "ba": 400}),
        (f"lon,lat,direction,count {HERE},90,500 {HERE},270,400", {"ab": 500, "ba": 400}),
        (f"lon,lat,direction,count {HERE},in,500 {HERE},out,400 {HERE},all,900", {"ab+ba": 900}),
    ],
)
def test_directions(tmp_path, text, counts):
    assert read(tmp_path, text)[0] == counts


def test_the_window_and_the_date_choose_the_rows(tmp_path):
    text = "link_id,date,hour,count ab,2025-05-13,7,100 ab,2025-05-13,17,300 ab,2025-05-14,17,500"
    evening = (17 * 3600, 18 * 3600)
    assert read(tmp_path, text, evening)[0] == {"ab": 400}
    assert read(tmp_path, text, evening, date(2025, 5, 14))[0] == {"ab": 500}
    counts, notes = read(tmp_path, text, (12 * 3600, 13 * 3600))
    assert counts == {"ab": 300}
    assert "no row from 12:00 to 13:00" in said(notes, "caveat")


@pytest.mark.parametrize(
    ("text", "caveat"),
    [
        ("link_id,lane,count ab,1,450", "fewer lanes counted than cars have: 1"),
        (f"lon,lat,bearing,count {HERE},90,400 {THERE},90,500", "several counters"),
        ("link_id,start,end,count ab,00:00,24:00,10800", "intervals of many hours"),
    ],
)
def test_doubtful_counts_get_a_caveat(tmp_path, text, caveat):
    counts, notes = read(tmp_path, text)
    assert counts == {"ab": 450}
    assert caveat in said(notes, "caveat")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link_id,count ab,450 ab,450", "line 3: this place already has a row on line 2"),
        ("link_id,time,count ab,07:00-08:00,900 ab,07:15-07:30,200", "line 3: this place already"),
        ("link_id,direction,count ab,N,450 ab,S,450", "line 3: this place already"),
        ("link_id,count ab,24000", r"line 2: 24,000 vehicles an hour cannot pass on 2 lanes.*AADT"),
        ("link_id,time,count ab,morning,5", "line 2: time must be a time such as"),
        ("link_id,direction,count bc,S,5", "line 2: the road is one-way"),
        (f"lon,lat,direction,count {HERE},in,5", "line 2: it is not known which way"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 3), st.sampled_from([5, 15, 30, 60]), st.randoms(use_true_random=True))
def test_any_breakdown_in_any_order_gives_the_total(tmp_path_factory, lanes, minutes, random):
    cells = [
        (lane, m, random.randint(1, 50)) for lane in range(lanes) for m in range(390, 510, minutes)
    ]
    random.shuffle(cells)
    rows = " ".join(f"ab,{lane},{m // 60}:{m % 60:02},{n}" for lane, m, n in cells)
    inside = sum(n * max(min(m + minutes, 480) - max(m, 420), 0) / minutes for _, m, n in cells)
    counts, _ = read(tmp_path_factory.mktemp("counts"), f"link_id,lane,start,count {rows}")
    assert counts == {"ab": pytest.approx(inside)}
