import pytest

from dbl.output.sumo_verdict import FIXED, REROUTED, Case, Comparison, record, verdict
from dbl.sumo.measures import Measures


def case(engine_hours, sumo_hours, left_over=0, cars=1000):
    def measures(hours, cars):
        return Measures(hours, hours, 0, 0, 0, left_over, (), cars=cars)

    return Case(measures(engine_hours, 1000), [measures(hours, cars) for hours in sumo_hours])


def saving(engine, sumo):
    return Comparison(case(100, [200] * len(sumo)), case(100 - engine, [200 - h for h in sumo]))


@pytest.mark.parametrize(
    ("engine", "sumo", "confirmed", "excluded"),
    [
        (10, [8, 9, 10], True, False),
        (-10, [-10, -11, -12], True, False),
        (30, [8, 9, 10], True, True),
        (10, [-10, -11, -12], False, True),
        (10, [20, 1, -10], None, False),
        (27, [-9, -5, -1], None, True),
        (0, [-170, -171, -172], None, True),
        (0.01, [3, 3.1, 3.2], None, True),
        (0, [0, 0, 0], None, False),
        (50, [60], None, False),
    ],
)
def test_sign_and_size_are_judged_on_the_interval(engine, sumo, confirmed, excluded):
    kind = saving(engine, sumo)
    assert (kind.confirmed, kind.excluded) == (confirmed, excluded)
    words = verdict({FIXED: kind})
    assert ("confirms" in words) == (confirmed is True)
    assert ("excludes" in words) == (excluded and confirmed is not False)


def test_the_record_has_both_kinds_of_drivers_and_leads_with_the_worse():
    found = record({FIXED: saving(10, [-4, -5, -6]), REROUTED: saving(12, [11, 12, 13])})
    gains = [found[FIXED][f"{key}_hours"] for key in ("mean", "low", "high", "dbl")]
    assert gains == pytest.approx([-5, -7.484, -2.516, 10], abs=0.001)
    assert (found[REROUTED]["sign_confirmed"], found["sign_confirmed"]) == (True, False)
    assert found["plan"] == found[FIXED]["plan"]


def test_a_jam_and_missing_cars_are_named_for_the_plan_too():
    words = verdict({FIXED: Comparison(case(100, [120]), case(90, [100], 300, cars=640))})
    assert "1 of its 2 runs" in words
    assert "640" in words
