from dataclasses import replace

import pytest

from dbl.inputs.roads.options import SignalOptions
from dbl.inputs.roads.signals import default_signals
from dbl.scenario import Green, Signal
from tests.inputs.road_sketches import network

STAR = {"o": (0, 0), "w": (-200, 0), "e": (200, 10), "s": (0, -200), "n": (20, 200)}


def greens(roads, cycle_s=90):
    timed, _ = default_signals(roads, SignalOptions(cycle_s))
    return {
        timed.links[green.link].id: ((green.start_s + signal.offset_s) % cycle_s, green.duration_s)
        for signal in timed.signals
        for green in signal.greens
    }


def test_opposite_approaches_share_a_phase_and_green_goes_by_capacity():
    plan = greens(network(STAR, ("woe", {"lanes": 3}), ("son", {"lanes": 1}), signals="o"))
    assert plan["wo"] == plan["eo"] == pytest.approx((0, 82 * 3 / 4))
    assert plan["so"] == plan["no"] == pytest.approx((82 * 3 / 4 + 4, 82 / 4))


def test_a_third_axis_gets_a_third_phase():
    places = STAR | {"d": (150, 150)}
    plan = greens(network(places, "woe", "so", "do", signals="o"))
    assert sorted({start for start, _ in plan.values()}) == pytest.approx([0, 30, 60])


@pytest.mark.parametrize(("lanes", "phases"), [(2, 2), (4, 1)])
def test_roads_that_merge_take_turns_unless_there_is_room_for_both(lanes, phases):
    places = STAR | {"d": (-200, -50)}
    plan = greens(network(places, ">wo", ">do", (">oe", {"lanes": lanes}), signals="o"))
    assert len({start for start, _ in plan.values()}) == phases


def test_a_crossing_on_a_bend_holds_both_directions_together_and_briefly():
    plan = greens(network(STAR, "won", signals="o"), cycle_s=60)
    assert plan == {"wo": (0, 45), "no": (0, 45)}


def test_a_one_way_street_gets_a_green_wave():
    places = {"a": (0, 0), "b": (100, 0), "c": (280, 0), "d": (370, 0), "e": (500, 0)}
    plan = greens(network(places, ">abcde", signals="bcd"))
    # Platoons run at 9 m/s, so take 20 s and then 10 s.
    assert (plan["bc"][0] - plan["ab"][0]) % 90 == pytest.approx(20)
    assert (plan["cd"][0] - plan["bc"][0]) % 90 == pytest.approx(10)


def test_a_given_plan_is_left_alone():
    roads = replace(network(STAR, "woe"), signals=(Signal(0, 50.0, (Green(0, 3.0, 9.0),)),))
    assert default_signals(roads, SignalOptions()) == (roads, [])
