"""What a gain rests on, on streets that are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.evaluation.draws import CHECK_STREAM, Robustness, Unknowns, make_draw, spreads
from dbl.evaluation.gain import Gain
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.bus_delay import Claim, buses_today, claim_of
from dbl.evaluation.verdict.edge_trips import OUTSIDE_S, edge_gain, further_hours
from dbl.scenario import Fit, Green, Signal
from tests.engine.networks import bus_line, road, small

LANE = np.array([True])


def street(friction_s=30.0, cars=10, signals=(), load=40.0):
    """Thirty buses an hour run 40 s, and stand 20 s at one stop."""
    links = [road(0, 1, lanes=2, friction_s=friction_s), road(1, 2, lanes=2)]
    line = bus_line(links, [0, 1], 120.0, stops=[1], through_load=load)
    return small(links, {(0, 2): cars}, signals, [line], [0], junctions=True, dwell_s=20.0)


def test_bus_time_is_split_by_cause():
    # 35 s of red in 70 cost a bus that comes at random 35 x 35 / 140 s.
    hours = buses_today(street(signals=[Signal(1, 70.0, (Green(0, 0.0, 35.0),))])).hours
    assert np.array(hours) * 120 == pytest.approx([40, 20, 8.75, 0, 30], abs=2)


def test_on_empty_roads_all_of_a_gain_is_assumed():
    scenario = street()
    before, after = Evaluator(scenario).outcomes([~LANE, LANE])
    claim = claim_of(scenario, LANE, Gain.between([before], [after]))
    # Ten buses of 40 riders each save half of 30 s, of 50 s on the link.
    assert claim.assumed_hours == pytest.approx(400 * 15 / 3600)
    assert claim.simulated_hours == pytest.approx(0, abs=0.05)
    assert claim.stretch_share == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(("share", "flag"), [(0.01, "low"), (0.04, ""), (0.35, ""), (0.6, "high")])
def test_a_saving_far_from_that_of_real_lanes_is_flagged(share, flag):
    claim = Claim(1.0, 0.0, share)
    assert claim.flag == flag


def test_draws_vary_the_share_removed_about_its_stated_value():
    scenario, options = street(), Robustness(unknowns=Unknowns())
    draws = (make_draw(scenario, options, CHECK_STREAM, n).scenario for n in range(300))
    shares = [draw.settings.friction_removed for draw in draws]
    assert (np.mean(shares), np.std(shares)) == pytest.approx((0.5, 0.24), abs=0.035)
    assert "friction" not in spreads(street(0.0), Unknowns())


def test_a_poor_fit_widens_what_the_user_has_not_set():
    usual, unknowns = street(), Unknowns(pattern=0.2)
    wide = spreads(replace(usual, fit=Fit((), 1.5)), unknowns)
    factors = {name: wide[name] / spread for name, spread in spreads(usual, unknowns).items()}
    expected = {"level": 1.5, "pattern": 1, "loads": 1, "routes": 1.5, "friction": 1.5}
    assert factors == pytest.approx(expected)


def at_the_edge(scenario):
    zones = tuple(replace(zone, gateway=True) for zone in scenario.demand.zones)
    return replace(scenario, demand=replace(scenario.demand, zones=zones))


def test_cars_that_leave_a_queue_shorten_it_for_the_rest():
    # The merge into one lane passes 1,440 of 2,400 cars an hour, so a car that starts at time t
    # waits 2 t / 3. A unit rise in the log of the cars adds 5 t / 3 to that.
    scenario, elasticity = at_the_edge(street(0.0, 2400, load=0.0)), -0.2
    middle_s = (scenario.settings.window_start_s + scenario.settings.horizon_s) / 2
    wait_s, slope_s = middle_s * 2 / 3, middle_s * 5 / 3
    lost = -elasticity * wait_s / (OUTSIDE_S + 40 + wait_s / 2)
    lost /= 1 - elasticity * slope_s / (OUTSIDE_S + 40 + wait_s)
    hours = 800 * lost * (slope_s + wait_s / 2) / 3600
    assert further_hours([Evaluator(scenario)], LANE, elasticity) == pytest.approx([hours], rel=0.1)


def test_no_figure_is_given_without_an_edge_or_an_elasticity():
    assert edge_gain(Sampler(street(), Robustness()), LANE) is None
    assert edge_gain(Sampler(at_the_edge(street()), Robustness(edge_elasticity=0)), LANE) is None
