from dbl.inputs.buses.kerb_stops import place_calls
from dbl.scenario import Call, Line, Stop, Transit
from tests.inputs.road_sketches import network

ROADS = network({"a": (0, 0), "b": (200, 0), "c": (500, 0)}, ">abc")


def placed(*stops):
    """Each stop is its x, its y and the junction at which it was served."""
    calls = tuple(Call(number, stop[2]) for number, stop in enumerate(stops))
    points = tuple(Stop(str(number), *stop[:2]) for number, stop in enumerate(stops))
    transit = Transit(points, (Line("1", (0, 1), calls, 600),))
    (line,) = place_calls(transit, ROADS, {1: [(250, 280)]}, 60).lines
    return [(call.position, call.back_m, call.bay) for call in line.calls]


def test_a_call_moves_to_its_stop_on_either_side_of_the_junction():
    found = placed((30, -5, 0), (170, -5, 1), (240, -5, 1), (450, -5, 2))
    assert found == [(1, 170, False), (1, 30, False), (2, 260, True), (2, 50, False)]


def test_a_stop_at_a_node_or_up_a_side_road_blocks_no_lane():
    assert placed((0, 0, 0), (210, 90, 1)) == [(0, None, False), (1, None, False)]


def test_calls_keep_their_order_where_the_stops_are_misplaced():
    found = placed((230, -5, 1), (190, -5, 1))
    assert [call[:2] for call in found] == [(2, 270), (2, 270)]
