"""Rows by lane, class, direction and interval, added up to vehicles an hour."""

from dataclasses import replace
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbl
from dbl.errors import InputError
from dbl.inputs.observations.counts import read_counts
from dbl.inputs.observations.periods import When
from tests.inputs.road_sketches import network, said
from tests.inputs.tables.workbooks import workbook
from tests.inputs.towns import CRS, lon_lat

PEAK = (7 * 3600, 8 * 3600)
POINTS = {"a": (0, 0), "b": (1000, 0), "c": (1000, 1000)}
ROADS = replace(network(POINTS, ("ab", {"lanes": 2}), (">bc", {"lanes": 1})), crs=CRS)
HERE, THERE = ("{},{}".format(*lon_lat(x, 10)) for x in (300, 600))


def read(folder, text, *study):
    """Each count by its links' ids. Spaces in `text` part the rows."""
    (folder / "counts.csv").write_text(text.replace(" ", "\n").replace("~", " "))
    counts, notes = read_counts(folder / "counts.csv", ROADS, When(*study))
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
        "link_id,timestamp,count ab,2025-05-13T07:00:00+02:00,400 ab,2025-05-13~07:30,500",
        "link_id,lane,time,count ab,1,07:00,200 ab,1,07:30,300 ab,2,07:30,200",
        f"lon,lat,bearing,lane,count {HERE},90,1,500 {THERE},90,2,400",
        # Times
        "link_id,time,count ab,06.45,9 ab,07.00,225 ab,07.15,225",
        "link_id,begin,count ab,25200,400 ab,27000,500 ab,28800,9",
        "link_id,time,count ab,45790.291667,400 ab,45790.3125,500 ab,45790.333333,9",
        "link_id,end,count ab,07:00,9 ab,07:30,400 ab,08:00,500",
        "link_id,hour,minute,count ab,7,0,400 ab,7,30,500 ab,8,0,9",
        "link_id,hour,count " + " ".join(f"ab,{h},{900 if h == 8 else 9}" for h in range(1, 25)),
        "link_id,date,count ab,2025-05-13~06:45:00,9 ab,2025-05-13~07:00:00,225",
        "link_id,time,count ab,2025-05-13~07:00-07:30,400 ab,2025-05-13~07:30-08:00,500",
        "link_id,time,count ab,2025-05-13~07:00-04:00,900 ab,2025-05-13~17:00-04:00,9",
        "link_id,6:00-7:00AM,7:00-8:00AM,11:00-12:00PM,7:00-8:00PM ab,9,900,9,9",
        "link_id,6-7~am,7-8~am,7-8~pm ab,9,900,9",
        "link_id,0600,0700,0800 ab,9,900,9",
        "link_id,6-7,7-8 ab,9,900",
        "link_id,0-10,10-20,20-30,count ab,100,300,500,900",
        # Days
        "link_id,date,count ab,13-May-25,900 ab,17-May-25,200 ab,18-May-25,110",
        "link_id,date,count ab,45790,900 ab,45794,200",
        "link_id,year,month,day,count ab,2025,5,6,900 ab,2025,5,10,200",
        "link_id,day,count ab,Monday,800 ab,Fri,1000 ab,Sunday,100",
        "link_id,day_type,count ab,Weekday,900 ab,Weekend,200 ab,All~days,700",
        "link_id,date,count ab,01/02/2024,800 ab,01/04/2024,1000",
        "link_id,timestamp,weekday,count ab,2025-05-13T07:00,1,900 ab,2025-05-17T07:00,0,9",
        # Rows that are missing, and counters that are down
        "link_id,name,count ab,counted,900 bc,not~counted,",
        "link_id,time,count ab,07:00,225 ab,07:30,225 ab,07:45,225",
        "link_id,time,class,count ab,07:00,car,400 ab,07:30,car,450 ab,07:30,lorry,50",
        "link_id,start,minutes,class,count ab,07:00,30,car,400 ab,07:00,60,lorry,100",
        "link_id,day,time,count ab,Mon,07:00,300 ab,Mon,07:30,600 ab,Tue,07:00,300",
        "link_id,day,time,count ab,Mon,07:00,450 ab,Mon,07:30,450 ab,Tue,07:00,450 ab,Tue,07:30,0",
        "link_id,lane,time,count ab,1,07:00,250 ab,1,07:30,250 ab,2,07:00,200 ab,2,07:30,0",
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
    assert counts == {"ab": (100 + 400) / 2}
    assert "no row from 12:00 to 13:00" in said(notes, "caveat")


def test_each_place_takes_the_date_or_else_days_of_its_kind(tmp_path):
    text = "link_id,date,count ab,2025-05-13,900 ab,2025-05-14,9 bc,2025-05-14,500 ba,2025-05-17,9"
    counts, notes = read(tmp_path, text, PEAK, date(2025, 5, 13))
    assert counts == {"ab": 900, "bc": 500}
    assert said(notes, "caveat")
    days = "link_id,day,count ab,Weekday,900 ab,Saturday,500 ab,Sunday,100"
    assert read(tmp_path, days, PEAK, date(2025, 5, 17))[0] == {"ab": 500}


@pytest.mark.parametrize("spell", ["2025-05-13T0{}:00:00Z".format, lambda h: 1747094400 + h * 3600])
def test_times_in_utc_are_moved_to_the_city_s_clock(tmp_path, spell):
    text = f"link_id,start,count ab,{spell(5)},1400 ab,{spell(6)},900 ab,{spell(7)},500"
    assert read(tmp_path, text, PEAK, None, ZoneInfo("Europe/Berlin"))[0] == {"ab": 1400}


def test_headings_in_twelve_hours_cover_the_day_once(tmp_path):
    def twelve(hour):
        return f"{(hour - 1) % 12 + 1}:00"

    halves = ["AM"] * 11 + ["PM"] * 12 + ["AM"]
    headings = [f"{twelve(h)}-{twelve(h + 1)}{half}" for h, half in enumerate(halves)]
    text = f"link_id,{','.join(headings)} ab,{','.join(str(100 + h) for h in range(24))}"
    for hour in (0, 7, 11, 12, 17, 23):
        assert read(tmp_path, text, (hour * 3600, hour * 3600 + 3600))[0] == {"ab": 100 + hour}


def test_a_quiet_road_s_zeros_are_counted(tmp_path):
    text = "link_id,time,count ab,07:00,6 ab,07:15,0 ab,07:30,0 ab,07:45,4"
    assert read(tmp_path, text)[0] == {"ab": 10}


def test_a_workbook_s_midnight_is_a_time(tmp_path):
    def as_times(sheet):
        for cell in sheet["C"][1:]:
            cell.number_format = "h:mm"

    counts = [900 if hour in (7, 23) else 9 for hour in range(24)]
    stamps = [["ab", datetime(2025, 5, 13, hour), n] for hour, n in enumerate(counts)]
    ends = [["ab", time(hour), (hour + 1) / 24, n] for hour, n in enumerate(counts)]
    for data in (
        workbook([["link_id", "timestamp", "count"], *stamps]),
        workbook([["link_id", "start", "end", "count"], *ends], change=as_times),
    ):
        (tmp_path / "counts.xlsx").write_bytes(data)
        for window_s in (PEAK, (23 * 3600, 24 * 3600)):
            (count,), _ = read_counts(tmp_path / "counts.xlsx", ROADS, When(window_s))
            assert count.vehicles_per_hour == 900


def interval(name, begin, end, inside):
    return f'<interval id="{name}" begin="{begin * 60}" end="{end * 60}">{inside}</interval>'


def edge(count, name="ab"):
    return f'<edge id="{name}" sampledSeconds="1" entered="{count}"/>'


@pytest.mark.parametrize(
    "intervals",
    [
        [("cars", 420, 480, edge(800)), ("lorries", 420, 480, edge(100))],
        [("cars", 420, 480, edge(800)), ("all", 420, 480, edge(900)), ("bikes", 420, 480, edge(9))],
        [("a", 420, 450, edge(400)), ("b", 450, 480, edge(500))],
        [("half", 420, 450, edge(400)), ("half", 450, 480, edge(500)), ("h", 420, 480, edge(900))],
        [("a", 420, 450, edge(900)), ("a", 450, 480, edge(0, ":junction") + edge(0, "bc"))],
        [("a", 420, 480, '<edge id="ab"><lane entered="500"/><lane entered="400"/></edge>')],
    ],
)
def test_the_datasets_of_edge_data_add_up(tmp_path, intervals):
    body = "".join(interval(*each) for each in intervals)
    (tmp_path / "counts.xml").write_text(f"<meandata>{body}</meandata>")
    assert read_counts(tmp_path / "counts.xml", ROADS)[0][0].vehicles_per_hour == 900


@pytest.mark.parametrize(
    ("text", "tail"),
    [
        ("link_id,count\nL2,900", "n0"),
        ("link_id,count\nL1,800\nL2,1000", "n0"),
        ("link_id,direction,count\nL2,WB,900", "n4"),
        ("link_id,count\nL2:back,900", "n4"),
        ("link_id,count\nL3,900", "n4"),
        ("from,to,count\nn2,n1,900", "n4"),
        (f"<data>{interval('all', 420, 480, edge(900, 'L2'))}</data>", "n0"),
    ],
)
def test_a_count_on_a_link_that_was_joined_keeps_its_direction(tmp_path, text, tail):
    nodes = [f"n{n},{300 * n},0,{n if n in (0, 4) else ''}" for n in range(5)]
    # L3 is drawn against the others.
    links = ["L0,n0,n1,0,2", "L1,n1,n2,0,2", "L2,n2,n3,0,2", "L3,n4,n3,0,2"]
    files = {
        "node.csv": "\n".join(["node_id,x_coord,y_coord,zone_id", *nodes]),
        "link.csv": "\n".join(["link_id,from_node_id,to_node_id,directed,lanes", *links]),
        "demand.csv": "o_zone_id,d_zone_id,volume\n0,4,100",
        "seen": text,
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    keys = (f"network.path={tmp_path}", f"network.observed={tmp_path}/seen", "fit=none")
    scenario = dbl.load_scenario("network=gmns", *keys)
    roads, (count,) = scenario.roads, scenario.evidence.counts
    assert len(roads.links) == 2
    assert [roads.nodes[roads.links[link].tail].id for link in count.links] == [tail]
    assert count.vehicles_per_hour == 900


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
        ("link_id,date,count ab,13~Mai~2025,5", "line 2: date must be a date such as"),
        ("link_id,date,count ab,03/05/2025,5 ab,06/05/2025,9", "not plain which day"),
        ("link_id,date,hour,count ab,2025-05-13,7,5 ab,,7,5", "line 3: the row has no date"),
        ("link_id,date,count ab,2025-05-17,5", r"no count on the kind of day of network\.date"),
        ("link_id,time,count ab,2025-05-13T05:00Z,5", r"network\.timezone"),
        ("link_id,time,count ab,7.25,5 ab,7.50,5", "with a colon"),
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
