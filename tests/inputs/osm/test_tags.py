import random

import pytest

from dbl.inputs.osm import lanes
from dbl.inputs.osm.access import meant_for_buses, open_to_cars, stops_cars
from dbl.inputs.osm.hours import Moment
from dbl.inputs.osm.tags import directions
from dbl.inputs.osm.tags import layout as full_layout
from dbl.inputs.tables.clock import clock_seconds


def tags(text):
    return {"highway": "primary"} | dict(item.split("=", 1) for item in text.split())


def layout(text, left=False, at="07:30"):
    """Each direction as its car lanes, with + for a bus lane and ? for an unknown count."""
    found = {
        flow.forward: f"{'?' if flow.car_lanes is None else flow.car_lanes}{'+' * flow.bus_lane}"
        for flow in directions(tags(text), left, Moment(None, clock_seconds(at)))
    }
    return f"{found.get(True, '-')} {found.get(False, '-')}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "? ?"),
        ("oneway=yes lanes=3", "3 -"),
        ("oneway=-1 lanes=2", "- 2"),
        ("junction=roundabout", "? -"),
        ("junction=circular oneway=no", "? ?"),
        ("highway=motorway lanes=3", "3 -"),
        ("lanes=4", "2 2"),
        ("lanes=1", "1 1"),
        ("lanes=3", "1 1"),
        ("oneway=yes lanes=3;2", "2 -"),
        ("lanes=many", "? ?"),
        ("lanes=0", "? ?"),
        ("lanes=-2", "? ?"),
        ("lanes=5 lanes:forward=3 lanes:backward=2", "3 2"),
        ("lanes=3 lanes:backward=1", "2 1"),
        ("lanes:forward=2", "2 ?"),
        ("lanes=5 lanes:both_ways=1 lanes:forward=2", "2 2"),
    ],
)
def test_directions_and_lanes(text, expected):
    assert layout(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lanes=4 busway=lane", "1+ 1+"),
        ("lanes=4 busway:both=lane", "1+ 1+"),
        ("lanes=3 busway:right=lane", "1+ 1"),
        ("lanes=4 busway=no", "2 2"),
        ("oneway=yes lanes=3 busway:left=lane", "2+ -"),
        ("oneway=-1 lanes=3 busway:right=lane", "- 2+"),
        ("oneway=yes busway:right=lane", "?+ -"),
        ("oneway=yes lanes=4 lanes:bus=2", "2+ -"),
        ("oneway=yes lanes=3 lanes:bus=0", "3 -"),
        ("lanes=6 lanes:psv=2", "2+ 2+"),
        ("lanes=5 lanes:psv:backward=1", "2 2+"),
        ("lanes=5 lanes:bus=1 lanes:bus:backward=1", "2 2+"),
        ("lanes:forward=2 lanes:backward=2 lanes:bus:forward=1", "1+ 2"),
        ("oneway=yes lanes=3 psv:lanes=designated||", "2+ -"),
        ("oneway=yes bus:lanes=yes|yes|designated", "2+ -"),
        ("oneway=yes lanes=2 bus:lanes=no|yes", "2 -"),
        ("oneway=yes lanes=1 bus:lanes=designated", "0+ -"),
        ("lanes=3 psv:lanes:backward=yes|designated", "1 1+"),
        ("oneway=yes lanes=3 lanes:bus:conditional=1@(Mo-Fr)", "2+ -"),
        # Three schemes at once describe one lane.
        ("oneway=yes lanes=3 busway:right=lane lanes:bus=1 psv:lanes=||designated", "2+ -"),
        # Contraflow
        ("oneway=yes oneway:bus=no", "? 0+"),
        ("oneway=yes lanes=3 oneway:psv=no", "2 0+"),
        ("oneway=-1 lanes=2 oneway:bus=no", "0+ 1"),
        ("oneway=yes lanes=3 busway:left=opposite_lane", "2 0+"),
        ("oneway=yes lanes=3 busway:backward:right=lane", "2 0+"),
        # Roads for buses alone
        ("highway=busway", "0+ 0+"),
        ("highway=service bus=designated oneway=yes lanes=2", "0+ -"),
        ("access=no psv=yes", "0+ 0+"),
    ],
)
def test_bus_lanes(text, expected):
    assert layout(text) == expected


def test_the_driving_side_decides_which_direction_a_kerb_serves():
    assert layout("busway:left=lane", left=True) == "?+ ?"
    assert layout("busway:left=lane", left=False) == "? ?+"


@pytest.mark.parametrize(
    ("value", "km_h"),
    [
        ("50", 50),
        ("30 mph", 48.28),
        ("20mph", 32.19),
        ("60;40", 40),
        ("30;40 mph", 48.28),
        ("50 km/h", 50),
        ("none", None),
        ("BR:urban", None),
        ("0", None),
        ("DE:urban", 50),
        ("RU:urban", 60),
        ("AT:rural", 100),
        ("BE-BRU:urban", 30),
        ("BE-VLG:urban", 50),
        ("DE:zone30", 30),
        ("FR:zone:30", 30),
        ("GB:zone20", 32.19),
        ("GB:nsl_single", 96.56),
        ("DE:motorway", None),
        ("walk", 7),
    ],
)
def test_speed_limits(value, km_h):
    flow = directions({"highway": "primary", "maxspeed": value}, False)[0]
    assert flow.speed_km_h == (km_h and pytest.approx(km_h, abs=0.01))


def test_a_speed_limit_may_differ_by_direction():
    flows = directions(tags("maxspeed=60 maxspeed:backward=40"), False)
    assert [flow.speed_km_h for flow in flows] == [60, 40]


@pytest.mark.parametrize(
    ("text", "cars", "buses"),
    [
        ("access=destination", True, False),
        ("access=private", False, False),
        ("access=no motor_vehicle=yes", True, False),
        ("access=yes motorcar=no bus=yes", False, True),
        ("highway=service access=bus", False, True),
        ("highway=service psv=yes bus=no", False, False),
        ("highway=service", False, False),
    ],
)
def test_access(text, cars, buses):
    assert (open_to_cars(tags(text)), meant_for_buses(tags(text))) == (cars, buses)


@pytest.mark.parametrize(
    ("text", "km_h"),
    [
        ("maxspeed:type=GB:nsl_dual", 112.65),
        ("source:maxspeed=FR:rural", 80),
        ("zone:maxspeed=DE:30", 30),
        ("maxspeed=40 maxspeed:type=DE:urban", 40),
        ("source:maxspeed=25", None),
        ("maxspeed=50 maxspeed:conditional=30@(07:00-17:00)", 30),
        ("maxspeed=50 maxspeed:conditional=30@(22:00-06:00)", 50),
    ],
)
def test_speed_limits_in_other_keys(text, km_h):
    flow = directions(tags(text), False)[0]
    assert flow.speed_km_h == (km_h and pytest.approx(km_h, abs=0.01))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # A bus lane on one side takes nothing from the other.
        ("lanes=4 bus:lanes:forward=yes|designated", "1+ 2"),
        ("lanes=4 lanes:bus:forward=1", "1+ 2"),
        ("lanes=6 busway:right=lane", "2+ 3"),
        ("lanes=4 lanes:bus:forward=2", "1+ 1"),
        ("lanes=4 cycleway:left=share_busway", "2 1+"),
        ("lanes=4 lanes:bus=1 busway:left=lane", "2 1+"),
        ("lanes=4 bus:lanes=designated|||", "2 1+"),
        # A direction for buses alone
        ("lanes=3 lanes:forward=2 lanes:backward=1 lanes:bus:backward=1", "2 0+"),
        ("lanes=2 lanes:psv:backward=1", "1 0+"),
        ("oneway=yes lanes=1 lanes:bus=1", "0+ -"),
        ("lanes=3 lanes:forward=2 vehicle:backward=no bus:backward=designated", "2 0+"),
        ("lanes=4 motor_vehicle:forward=no psv=yes", "0+ 2"),
        ("lanes=2 motorcar:backward=no", "1 0+"),
        ("lanes=2 oneway:motorcar=yes", "1 0+"),
        ("oneway=yes lanes=3 bus:backward=yes", "2 0+"),
        ("oneway=yes lanes=3 oneway:bus=no lanes:bus=1", "2 0+"),
        ("oneway=yes lanes=3 oneway:bus=no busway:left=lane", "2 0+"),
        ("oneway=yes lanes=3 oneway:bus=no busway:right=lane", "1+ 0+"),
        ("oneway=yes lanes=3 oneway:bus=no bus:lanes=designated||", "2 0+"),
        ("oneway=yes lanes=2 oneway:bus=no turn:lanes=left|right", "2 0+"),
        ("highway=busway oneway:bus=yes", "0+ -"),
        # One-way by other means
        ("lanes=2 vehicle:backward=no", "1 -"),
        ("lanes=2 lanes:forward=2 lanes:backward=0", "2 -"),
        ("access=no motor_vehicle:forward=yes", "? -"),
        # Turn lanes
        ("lanes=3 turn:lanes:forward=left|through", "2 1"),
        ("oneway=yes turn:lanes=left|through|right", "3 -"),
        ("oneway=-1 turn:lanes=left|through|right", "- 3"),
        ("lanes=5 turn:lanes:both_ways=left", "2 2"),
        # Cycle lanes are in the lists and not in the counts. Tram lanes are in both.
        ("oneway=yes lanes=2 turn:lanes=||right bicycle:lanes=|designated|", "2 -"),
        ("oneway=yes vehicle:lanes=yes|no|yes bicycle:lanes=no|designated|yes", "2 -"),
        (
            "lanes=4 lanes:forward=3 lanes:backward=1 vehicle:lanes:forward=yes|yes|no|no "
            "bus:lanes:forward=||designated|designated bicycle:lanes:forward=|||designated",
            "2+ 1",
        ),
        ("oneway=yes lanes=3 access:lanes=no|yes|yes tram:lanes=designated||", "2 -"),
        ("oneway=yes lanes=2 embedded_rails:lanes=tram|", "2 -"),
        # Access by lane
        ("oneway=yes lanes=3 motor_vehicle:lanes=yes|yes|no bus:lanes=yes|yes|yes", "2+ -"),
        ("oneway=yes lanes=3 motor_vehicle:lanes=yes|yes|no psv=yes", "2+ -"),
        ("oneway=yes lanes=3 access:lanes=||psv", "2+ -"),
        ("oneway=yes lanes=3 access:lanes=yes|yes|no", "2 -"),
        ("oneway=yes lanes=2 motor_vehicle:lanes=yes|yes bus:lanes=|designated", "2 -"),
    ],
)
def test_the_schemes_make_one_picture(text, expected):
    assert layout(text) == expected
    assert not full_layout(tags(text), False, Moment()).contradictions


@pytest.mark.parametrize(
    ("text", "expected", "cause"),
    [
        ("lanes=many", "? ?", lanes.BAD_COUNT),
        ("lanes=3 lanes:forward=2 lanes:backward=2", "2 2", lanes.BAD_SUM),
        ("lanes=2 lanes:forward=2", "2 1", lanes.BAD_SUM),
        ("oneway=yes lanes=2 turn:lanes=left|through|right", "2 -", lanes.BAD_LIST),
        ("oneway=yes lanes=2 bus:lanes=||designated", "2+ -", lanes.BAD_LIST),
        ("oneway=yes lanes=3 lanes:bus=0 busway=lane", "2+ -", lanes.BAD_BUS_LANES),
        ("lanes=2 busway=lane", "1+ 1+", lanes.NO_ROOM),
        ("lanes=2 lanes:bus=1", "1+ 1", lanes.NO_ROOM),
        ("oneway=yes lanes=3 lanes:backward=1", "2 -", lanes.BAD_ONE_WAY),
    ],
)
def test_contradictions_are_settled_and_named(text, expected, cause):
    assert layout(text) == expected
    assert full_layout(tags(text), False, Moment()).contradictions == {cause}


@pytest.mark.parametrize(
    ("text", "peak", "noon"),
    [
        ("lanes=4 bus=yes motor_vehicle:conditional=no@", "0+ 0+", "2 2"),
        ("lanes=4 bus=yes motor_vehicle=no motorcar:conditional=yes@", "2 2", "0+ 0+"),
        ("lanes=4 psv=yes vehicle:forward:conditional=no@", "0+ 2", "2 2"),
        ("lanes=4 busway:right:conditional=lane@", "1+ 2", "2 2"),
        ("lanes=4 lanes:psv:backward:conditional=1@", "2 1+", "2 2"),
        ("lanes=2 oneway:conditional=yes@", "2 -", "1 1"),
        ("lanes=2 oneway=yes lanes:conditional=3@", "3 -", "2 -"),
        ("lanes=3 oneway=yes bus:lanes:conditional=||designated@", "2+ -", "3 -"),
        ("lanes=4 oneway=yes lanes:bus=2 lanes:bus:conditional=1@", "3+ -", "2+ -"),
        ("lanes=4 oneway=yes lanes:bus=1 lanes:bus:conditional=2@", "2+ -", "3+ -"),
        ("lanes=4 oneway=yes busway:right=lane busway:left:conditional=lane@", "2+ -", "3+ -"),
        ("lanes=3 oneway=yes busway=lane maxspeed:lanes:conditional=30|30|30@", "2+ -", "2+ -"),
        # The hours that one scheme gives hold for the same lane in another.
        ("lanes=3 oneway=yes busway=lane lanes:bus=1 lanes:bus:conditional=yes@", "2+ -", "3 -"),
        ("lanes=3 oneway=yes busway=lane lanes:bus=1 lanes:bus:conditional=0@", "3 -", "2+ -"),
        ("lanes=4 oneway=yes lanes:bus=2 lanes:bus:conditional=yes@", "2+ -", "4 -"),
        ("oneway=yes bus:lanes=|designated vehicle:lanes:conditional=|no@", "1+ -", "2 -"),
        ("oneway=yes bus:lanes=|designated vehicle:lanes:conditional=|yes@", "2 -", "1+ -"),
    ],
)
def test_conditional_tags_hold_at_their_hours(text, peak, noon):
    text += "(07:00-10:00)"
    assert (layout(text), layout(text, at="12:00")) == (peak, noon)


@pytest.mark.parametrize(
    ("text", "stops"),
    [
        ("barrier=bollard", True),
        ("barrier=bollard access=yes", False),
        ("barrier=cycle_barrier", True),
        ("barrier=gate", False),
        ("barrier=gate access=no", True),
        ("barrier=gate access=private motorcar=yes", False),
        ("barrier=gate locked=yes", True),
        ("barrier=lift_gate motor_vehicle=no bus=yes", True),
        ("barrier=toll_booth", False),
        ("access=no", False),
    ],
)
def test_barriers_follow_their_access_tags(text, stops):
    assert stops_cars(tags(text)) == stops


def test_any_mix_of_true_schemes_gives_back_the_street():
    draw = random.Random(14)
    for _ in range(400):
        two_way = draw.random() < 0.6
        written, expected, total = [] if two_way else ["oneway=yes"], [], 0
        for suffix in (":forward", ":backward") if two_way else ("",):
            row = ["car"] * draw.randint(0, 3)
            row += ["bus"] * draw.randint(not row, 2)
            size, buses = len(row), row.count("bus")
            total += size
            expected.append(f"{size - buses}{'+' * bool(buses)}")
            if draw.random() < 0.3:
                row.append("bicycle")
            draw.shuffle(row)
            marks = [
                f"{mode}:lanes{suffix}=" + "|".join("designated" * (k == mode) for k in row)
                for mode in ("bus", "bicycle")
                if mode in row
            ]
            lists = " ".join([f"turn:lanes{suffix}=" + "|".join(["none"] * len(row)), *marks])
            counts = f"lanes{suffix}={size} lanes:{draw.choice(['bus', 'psv'])}{suffix}={buses}"
            written += draw.sample([lists, counts], draw.randint(1, 2))
        text = " ".join(written + [f"lanes={total}"] * draw.randint(0, 1))
        assert layout(text) == " ".join([*expected, "-"][:2]), text
        assert not full_layout(tags(text), False, Moment()).contradictions, text
