"""The business case and objective=net_benefit on one street, against answers worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

import dbl
from dbl.app.runs.context import Context
from dbl.appraisal.accounts import business_case, money
from dbl.appraisal.options import CaseOptions
from dbl.appraisal.periods import representatives
from dbl.appraisal.service import line_minutes, route_rows, whole_buses
from dbl.engine import Evaluator
from dbl.engine.pricing import effects
from dbl.engine.results import LineTrace
from dbl.evaluation.draws import Robustness
from dbl.evaluation.gain import hours_gained
from dbl.evaluation.sampling import Sampler
from dbl.pipeline.periods import PeriodOptions, period_scenario
from dbl.scenario import Candidate, Green, Period, Signal, Year
from tests.commands import ROOT
from tests.engine.networks import bus_line, road, small

LANE = np.array([True])
SAME_DAYS = Robustness(check_draws=2, od_spread=0, level_spread=0, offsets=False)
PRICES = replace(
    CaseOptions().prices(),
    value_of_time=20.0,
    bus_hour_cost=90.0,
    parking_hour_cost=0.5,
    cost_per_km={"take": 50_000.0},
    life_years=10.0,
    discount_rate=0.0,
    upkeep_share=0.05,
)


def street():
    """A bus every 300 s, with 50 riders, waits 6 s behind 6 cars unless it has the 400 m lane.

    Cars come at 0.2 a second and meet 50 s of red in 100. They wait 12.5 s / (1 - 0.2 / s) at a
    saturation flow s: 15.625 s with two lanes and 20.833 s with one. That costs 1.0417 h an hour.
    """
    links = [road(0, 1, 400, lanes=2), road(1, 2, lanes=2)]
    line = bus_line(links, [0, 1], offset_s=40.0, through_load=50.0)
    signal = Signal(1, 100, (Green(0, 0, 50),))
    scenario = small(links, {(0, 2): 720}, [signal], [line], bus_constant=-40.0)
    return replace(scenario, candidates=(Candidate("kerb", (0,), parking_spaces=2.0),))


RIDERS_H, CARS_H, BUSES_H = 12 * 50 * 6 / 3600, -720 * 5.208 / 3600, 12 * 6 / 3600
HOURLY = 20 * (RIDERS_H + CARS_H) + 90 * BUSES_H - 0.5 * 2


@pytest.mark.parametrize(("cars", "grows"), [(720, False), (1200, True)])
def test_the_case_tells_of_a_queue_that_never_stops_growing(cars, grows):
    """The lane leaves room for 900 cars an hour."""
    scenario = street()
    settings = replace(scenario.settings, junctions=True)
    scenario = replace(scenario, demand=scenario.demand.scaled(cars / 720), settings=settings)
    case = business_case(Sampler(scenario, SAME_DAYS), Year(PRICES, 1000.0), LANE)
    assert case["periods"][0]["queue_grows"] is grows


def test_a_lane_is_worth_what_its_queues_say():
    case = business_case(Sampler(street(), SAME_DAYS), Year(PRICES, 1000.0), LANE)
    assert case["bus_hours_freed"]["mean"] == pytest.approx(20, rel=0.01)
    assert case["hours_saved"]["mean"] == pytest.approx(1000 * (RIDERS_H + CARS_H), abs=10)
    assert case["benefits"]["parking"]["mean"] == -1000
    assert (case["building_cost"], case["annuity"], case["upkeep"]) == pytest.approx(
        (2e4, 2e3, 1e3)
    )
    assert case["net_benefit"]["mean"] == pytest.approx(1000 * HOURLY - 3000, abs=200)
    assert case["verdict"] == "none" and case["payback_years"]["mean"] is None
    assert case["car_km_added"]["mean"] == pytest.approx(0, abs=1000)
    (period,) = case["periods"]
    assert period["routes"][0]["run_minutes"]["saved"]["mean"] == pytest.approx(0.1, rel=0.01)
    hours = [row["hours"]["mean"] for row in period["zones"]]
    assert hours == pytest.approx([CARS_H / 3, RIDERS_H / 3, 0], abs=0.005)


def test_the_objective_falls_by_the_years_net_benefit_and_a_peak_lane_rests_off_it():
    scenario = street()
    # With no cars at midday, a lane only takes the parking.
    midday = Period("midday", replace(scenario, demand=scenario.demand.scaled(0)), 1500.0, False)
    for peak_only, parking in ((False, 1500), (("kerb",), 0)):
        year = Year(PRICES, 1000.0, (midday, Period("evening", scenario, 500.0)), peak_only)
        today, planned = Evaluator(replace(scenario, objective="net_benefit", year=year))(
            [[0], [1]]
        )
        net = (today - planned) * 20 * 1000 * 3
        assert net == pytest.approx(1500 * HOURLY - parking - 3000, abs=300)
        case = business_case(Sampler(scenario, SAME_DAYS), year, LANE)
        assert case["net_benefit"]["mean"] == pytest.approx(net)


def test_gridlock_forfeits_the_gain_and_keeps_the_cost():
    today = replace(Evaluator(street()).evaluate([False]), gridlock=True)
    planned = replace(today, objective=today.objective - 5 + 2, priced_hours=2.0)
    assert hours_gained(today, planned) == pytest.approx(-2)


def test_ratio_and_payback_take_their_intervals_from_the_benefit():
    # Benefits of 8,000, 10,000 and 12,000: Student's t for 2 degrees of freedom is 4.303.
    found = money(Year(PRICES, 1.0), np.array([[400.0, 0, 0], [500, 0, 0], [600, 0, 0]]), 20_000)
    low, high = 10_000 - 4968.3, 10_000 + 4968.3
    expected = {"mean": 10 / 3, "low": low / 3000, "high": high / 3000}
    assert found["benefit_cost_ratio"] == pytest.approx(expected, rel=1e-4)
    expected = {"mean": 20 / 9, "low": 20_000 / (high - 1000), "high": 20_000 / (low - 1000)}
    assert found["payback_years"] == pytest.approx(expected, rel=1e-4)


def test_spreads_are_from_bus_to_bus_and_variants_count_by_their_buses():
    scenario = street()
    (line,) = scenario.transit.lines
    lines = [
        replace(line, id=str(s), headway_s=s, route="7", destination="Zoo") for s in (300, 900)
    ]
    scenario = replace(scenario, transit=replace(scenario.transit, lines=tuple(lines)))

    def buses(starts_s, runs_s):
        return LineTrace(np.array([starts_s, starts_s, np.add(starts_s, runs_s)]).T, np.empty(0))

    often = buses([300.0, 600, 900, 1200], [120, 60, 120, 180])  # Headways: 240, 360, 360 s.
    trace = replace(Evaluator(scenario).trace([False]), lines=(often, buses([900.0], [360])))
    minutes = line_minutes(scenario, trace)
    assert minutes[0] == pytest.approx([2, 1, 2 / 3**0.5, 18])
    (row,) = route_rows(scenario, [np.array([minutes, minutes / 2])] * 2)
    assert row["run_minutes"]["today"] == 3 and row["run_spread_minutes"]["today"] == 1
    assert row["buses_freed"]["mean"] == pytest.approx((3 + 3) / 20)
    (row,) = route_rows(scenario, [np.array([minutes + k, minutes + k / 4]) for k in (0, 2, 4)])
    spread = row["day_spread_minutes"]
    assert (spread["today"], spread["planned"], spread["saved"]["mean"]) == pytest.approx(
        (2, 0.5, 1.5)
    )


def test_the_traced_draws_stand_for_all_where_a_few_days_hold_the_gain():
    gains = np.random.default_rng(0).lognormal(sigma=1.2, size=256)
    assert gains[representatives(gains, 16)].mean() == pytest.approx(gains.mean(), rel=0.03)
    assert sorted(representatives(gains[:5], 5)) == [0, 1, 2, 3, 4]


def test_the_evening_turns_round_the_trips_that_have_a_way_back():
    links = [road(0, 1, friction_s=8.0), road(1, 0), road(2, 1)]
    scenario = small(links, {(0, 1): 90, (1, 0): 10, (2, 1): 40})
    evening = period_scenario(scenario, PeriodOptions(traffic=0.5, reverse=True))
    assert evening.roads.links[0].friction_s == pytest.approx(4)
    assert evening.demand.trips_per_s * 3600 == pytest.approx(
        np.array([[0, 5, 0], [45, 0, 0], [0, 20, 0]])
    )


def town_year(*overrides):
    town = ROOT / "docs/examples/town"
    files = f"network.path={town}/town.osm", f"network.gtfs={town}/gtfs"
    quick = f"demand.path={town}/population.csv", "demand.trips_per_hour=4000", "fit=none"
    return Context.create("network=osm", *files, *quick, "demand.zones=8", *overrides)


def test_each_period_runs_in_its_own_direction_whichever_one_is_studied():
    morning = '+case.periods.morning={hours:2,start:"07:00",end:"08:00",peak:true}'
    afternoon = "network.start=16:00", "network.end=17:00"
    context = town_year(*afternoon, "case.periods.evening.hours=1", morning)
    studied = context.scenario.demand.trips_per_s
    evening, morning = (each.scenario.demand.trips_per_s for each in context.year.others)
    peak = studied / 0.91  # The hour from 16:00 has that share of the peak's traffic.
    assert evening == pytest.approx(peak) and morning == pytest.approx(peak.T)
    assert studied != pytest.approx(studied.T)


def test_a_period_takes_the_loads_observed_in_its_own_hours(tmp_path):
    rows = "route_id,stop_id,start,end,load", "1,market,07:00,08:00,70", "1,market,17:00,18:00,65"
    (tmp_path / "loads.csv").write_text("\n".join(rows))
    context = town_year(f"network.observed={tmp_path}/loads.csv", "case.periods.evening.hours=2")
    scenarios = context.scenario, context.year.others[0].scenario
    assert [each.transit.lines[0].through_load for each in scenarios] == [70, 65]


def test_a_period_with_no_buses_is_refused_by_its_own_keys():
    with pytest.raises(dbl.InputError, match=r"case\.periods\.late\.start") as refusal:
        _ = town_year('+case.periods.late={hours:3,start:"02:00",end:"03:00"}').year
    assert "network.start" not in str(refusal.value)


def test_whole_buses_are_rounded_down_for_routes_that_need_more_too():
    freed = {"a": 1.1, "b": -0.9, "c": -0.9, "untouched": -1e-9}
    rows = [{"route": route, "buses_freed": {"mean": buses}} for route, buses in freed.items()]
    assert whole_buses(rows) == -1


def test_travel_time_is_valued_by_the_logsum_whatever_the_search_minimises():
    context = Context.create("network=grid5", "ltm=grid5_calibrated", "objective=in_vehicle")
    scenario, plan = context.scenario, context.read_plan("all")
    before, after = context.baseline, context.evaluator.evaluate(plan)
    saved = effects(scenario, context.year, plan, before, after).travel
    assert saved * scenario.settings.window_hours == pytest.approx(
        before.logsum_hours - after.logsum_hours
    )


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("case.value_of_time=0", "case.value_of_time must be above 0"),
        ("case.cost_per_km.kerb=-1", "case.cost_per_km.kerb must be between"),
        ("case.discount_rate=4", "case.discount_rate must be between 0 and 1"),
        ("case.periods.midday.hours=23", "a day of 25 hours"),
        ("case.periods.midday.end=noon", "case.periods.midday.end must be a time"),
        ("+case.periods.night.hours=3", "case.periods.night needs a start"),
        ("case.peak_only=[nowhere]", "no candidate has the id 'nowhere'"),
        ("case.periods.midday={hours:1,path:a.csv}", "midday: a path .* demand=matrix"),
    ],
)
def test_an_impossible_key_is_refused_by_name(override, message):
    with pytest.raises(dbl.InputError, match=message):
        dbl.load_scenario("network=grid5", "objective=net_benefit", override)
