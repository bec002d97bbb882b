"""Drivers on two parallel roads, one of which gets slower with its traffic."""

import numpy as np
import pytest

from dbl.sumo.drivers import INDIFFERENCE_S, Drivers, Ways, chance, turn_times

MAIN, BYPASS = ("in", "main", "out"), ("in", "bypass", "out")
EMPTY = {("in", "main"): 20, ("in", "bypass"): 20, ("main", "out"): 60, ("bypass", "out"): 120}


def a_day(queue_s):
    """The main road takes `queue_s` longer when all 1,000 cars use it."""

    def simulate(drivers, _):
        share = drivers.shares(MAIN)[MAIN]
        return [("main", "out", 1000 * share, 1000 * share * (60 + queue_s * share))]

    return simulate


@pytest.mark.parametrize("queue_s", [200, 400, 1000])
def test_drivers_settle_where_both_ways_take_as_long(queue_s):
    shares = Drivers(Ways(EMPTY)).settled(a_day(queue_s), 60).shares(MAIN)
    assert sum(shares.values()) == pytest.approx(1)
    assert 60 + queue_s * shares[MAIN] == pytest.approx(120, abs=2.5 * INDIFFERENCE_S)


def test_new_drivers_soon_find_the_way_round_a_queue_that_reaches_back_past_the_fork():
    ways = Ways(EMPTY | {("in", "main"): 900, ("in", "bypass"): 900})
    shares = Drivers(ways).settled(a_day(200), 8, new=True).shares(MAIN)
    assert 60 + 200 * shares[MAIN] == pytest.approx(120, abs=4 * INDIFFERENCE_S)


def test_nobody_leaves_a_route_that_is_hardly_slower():
    assert Drivers(Ways(EMPTY)).settled(a_day(65), 5).shares(MAIN) == {MAIN: 1}


def test_a_gate_turns_away_all_who_have_another_way():
    drivers = Drivers(Ways(EMPTY)).with_gates(["main"])
    assert {drivers.choose(MAIN, rank) for rank in (0, 0.5, 0.999)} == {BYPASS}
    assert drivers.choose(("in", "main"), 0.5) == ("in", "main")


def test_single_drivers_add_up_to_the_shares():
    drivers = Drivers(Ways(EMPTY)).settled(a_day(400), 3)
    on_main = [drivers.choose(MAIN, chance(0, car)) == MAIN for car in range(4000)]
    assert np.mean(on_main) == pytest.approx(drivers.shares(MAIN)[MAIN], abs=0.03)


def test_a_car_that_is_stuck_counts_until_the_end():
    trips = [(0, MAIN, [10, 50, 60]), (5, MAIN, [25])]
    assert turn_times(trips, 100) == [("in", "main", 2, 30), ("main", "out", 2, 40 + 75)]
