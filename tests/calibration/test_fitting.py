"""Small streets whose evidence is worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import dbl
from dbl.app.config import compose
from dbl.app.config.run import digest
from dbl.app.config.schema import plain
from dbl.calibration.doubt import TrafficDoubt
from dbl.calibration.fitting import calibrate
from dbl.calibration.options import FitOptions, Freedom
from dbl.calibration.survey import survey
from dbl.errors import InputError
from dbl.scenario import Dwell, Evidence, Flow, LinkTime, RunTime
from tests.engine.networks import bus_line, road, small
from tests.test_example_town import CITY, PEOPLE, TOWN

ALL = FitOptions(kept_out=0)
OPEN = Freedom()
CLOCK = {"junctions": True, "step_s": 4.0, "dwell_s": 20.0}


def fit_scenario(scenario, options, freedom=OPEN):
    return calibrate(scenario, options, freedom)


def street(hops=3, cars=300, **evidence):
    """Each hop is 20 s of running and 20 s at a stop, and no car is held up."""
    links = [road(n, n + 1, lanes=2) for n in range(hops)]
    line = bus_line(links, range(hops), 120.0, through_load=30.0)
    made = small(links, {(0, hops): cars}, lines=[line], bus_constant=-50.0, **CLOCK)
    return replace(made, evidence=Evidence(**evidence))


def times(seconds, free=None, source="observed"):
    return tuple(RunTime(0, n, n + 1, s, free, 50, source=source) for n, s in enumerate(seconds))


def fork(trips_h, *counts, veh_h=1800.0):
    """Link 0 leads to zones 2 and 3, by links 1 and 2."""
    made = small([road(0, 1, veh_h=veh_h), road(1, 2), road(1, 3)], trips_h, **CLOCK)
    demand = replace(made.demand, synthetic=True)
    return replace(made, demand=demand, evidence=Evidence(counts=counts))


def frictions_s(scenario):
    return np.array([link.friction_s for link in scenario.roads.links])


def test_nothing_changes_without_evidence_or_when_turned_off():
    bare, seen = street(), street(bus_times=times([60] * 3))
    assert fit_scenario(bare, FitOptions()) is bare
    assert fit_scenario(seen, FitOptions(enabled=False)) is seen


def test_delay_at_the_peak_alone_becomes_friction_where_it_was_seen():
    fitted = fit_scenario(street(bus_times=times([43, 83, 43], free=40)), ALL)
    assert frictions_s(fitted) == pytest.approx([0, 40, 0], abs=6)
    assert [m.fitted for m in fitted.fit.matches] == pytest.approx([43, 83, 43], rel=0.08)
    assert [m.unfitted for m in fitted.fit.matches] == pytest.approx([40] * 3, abs=0.5)


def test_time_that_buses_take_at_all_hours_is_not_friction():
    fitted = fit_scenario(street(bus_times=times([63] * 3, free=60)), ALL)
    assert frictions_s(fitted).max() < 2
    assert [m.fitted for m in fitted.fit.matches] == pytest.approx([63] * 3, rel=0.08)


def test_longer_stops_at_the_peak_are_not_friction():
    dwells = tuple(Dwell(stop, 30.0, 400) for stop in range(3))  # 40 s with braking
    unexplained = fit_scenario(street(bus_times=times([60] * 3, 40)), ALL)
    boarding = fit_scenario(street(bus_times=times([60] * 3, 40), dwells=dwells), ALL)
    assert frictions_s(unexplained).mean() > 12
    assert frictions_s(boarding).mean() < 6


def test_a_timetable_that_is_the_same_all_day_shows_no_friction():
    fitted = fit_scenario(street(bus_times=times([70] * 3, source="timetable")), ALL)
    assert not frictions_s(fitted).any()


def test_one_wild_time_does_not_drag_the_rest():
    fitted = fit_scenario(street(7, bus_times=times([43, 43, 43, 900, 43, 43, 43], 40)), ALL)
    assert np.delete([m.fitted for m in fitted.fit.matches], 3) == pytest.approx(43, rel=0.08)


def test_a_time_that_breaks_the_speed_limit_is_left_out():
    wild = RunTime(0, 1, 2, 5.0, length_m=200.0)
    fitted = fit_scenario(street(bus_times=(*times([40]), wild)), ALL)
    assert [m.observed for m in fitted.fit.matches] == [40]
    assert any("leaves out 1 " in note.text for note in fitted.notes)


def test_speeds_by_segment_are_fitted():
    slow = LinkTime((1,), 30.0, 30.0, 100)
    fitted = fit_scenario(street(car_times=(slow,), bus_speeds=(LinkTime((2,), 80.0),)), ALL)
    assert fitted.roads.links[1].free_flow_s == pytest.approx(30, rel=0.12)
    assert fitted.fit.of("bus")[0].fitted == pytest.approx(80, rel=0.1)


def test_counts_set_the_level_and_the_pattern():
    prior = fork({(0, 2): 300, (0, 3): 300}, Flow((1,), 900), Flow((2,), 150))
    fitted = fit_scenario(prior, ALL, OPEN)
    assert survey(fitted).flows[:3] == pytest.approx([1050, 900, 150], rel=0.06)


def test_a_total_that_was_given_stays():
    prior = fork({(0, 2): 300, (0, 3): 300}, Flow((1,), 450))
    fitted = fit_scenario(prior, ALL, Freedom(total=True))
    assert fitted.demand.trips_per_hour == pytest.approx(600)
    assert survey(fitted).flows[1] == pytest.approx(450, rel=0.06)


def test_a_count_past_the_capacity_does_not_jam_the_road():
    fitted = fit_scenario(fork({(0, 2): 400}, Flow((1,), 1700), veh_h=900.0), ALL, OPEN)
    today = survey(fitted)
    assert today.flows[1] == pytest.approx(900, rel=0.03)
    assert today.outcomes[0].car_trip_seconds < 40 + 1.2 * ALL.max_delay_s
    assert fitted.fit.widening > 1
    assert any("poorly" in text for text in fitted.caveats)


def test_a_turning_count_moves_drivers_to_the_other_way():
    links = [road(0, 1), road(1, 2), road(1, 3), road(2, 4), road(3, 4)]
    counts = (Flow((0,), 480, onto=(1,)), Flow((0,), 120, onto=(2,)))
    prior = replace(small(links, {(0, 4): 600}, **CLOCK), evidence=Evidence(counts=counts))
    fitted = fit_scenario(prior, ALL)
    assert survey(fitted).flows[1:3] == pytest.approx([480, 120], abs=35)
    # Odds of 4 to 1 take ln 4 / theta seconds.
    aversions_s = fitted.demand.aversions_s
    apart_s = aversions_s[2] + aversions_s[4] - aversions_s[1] - aversions_s[3]
    assert apart_s == pytest.approx(np.log(4) / 0.085, rel=0.25)


def test_counts_further_down_two_ways_move_drivers_between_them():
    links = [road(0, 1), road(1, 2), road(1, 3), road(2, 4), road(3, 4)]
    counts = (Flow((3,), 480), Flow((4,), 120))
    prior = replace(small(links, {(0, 4): 600}, **CLOCK), evidence=Evidence(counts=counts))
    assert survey(fit_scenario(prior, ALL)).flows[3:5] == pytest.approx([480, 120], abs=35)


def test_what_is_kept_out_has_no_say_in_its_own_error():
    usual, slow = (street(6, bus_times=times([50] * 5 + [last], 40)) for last in (50, 90))
    first, second = (fit_scenario(s, FitOptions()).fit.of("bus")[-1] for s in (usual, slow))
    assert first.blind == pytest.approx(second.blind, abs=0.5)
    assert second.fitted == pytest.approx(90, rel=0.15)


def test_a_fit_that_predicts_the_times_kept_out_worse_is_not_used():
    prior = street(6, bus_times=times([30, 50] * 3))
    assert fit_scenario(prior, FitOptions()).transit == prior.transit
    assert fit_scenario(prior, ALL).transit != prior.transit


def test_a_timetable_cannot_more_than_double_the_time_at_a_stop():
    fitted = fit_scenario(street(5, bus_times=times([100] * 5, source="timetable")), ALL)
    assert 30 < fitted.transit.lines[0].calls[2].dwell_s <= 2 * 20 + 2**1.5 * 3


def test_the_town_s_deliveries_are_found_and_the_fit_is_cached():
    """The made-up arrivals hide a minute a km on Inkwell Street, and none elsewhere."""
    keys = (*CITY, PEOPLE, f"network.observed={TOWN}/arrivals.csv")
    town = dbl.load_scenario(*keys)

    def s_per_km(on_inkwell):
        links = [k for k in town.roads.links if (k.name == "Inkwell Street") == on_inkwell]
        links = [link for link in links if link.friction_s]
        return 1000 * sum(k.friction_s for k in links) / sum(k.length_m for k in links)

    assert s_per_km(True) == pytest.approx(60, abs=20)
    assert s_per_km(False) < 25
    assert dbl.load_scenario(*keys).fit == town.fit
    plain_town = dbl.load_scenario(*keys, "fit=none")
    assert plain_town.fit is None
    assert not frictions_s(plain_town).any()


def test_the_town_s_queue_for_the_bridge_is_found_from_bus_times_alone():
    town = dbl.load_scenario(*CITY, PEOPLE, f"network.observed={TOWN}/arrivals.csv")
    slowest = max(town.fit.matches, key=lambda match: match.observed)
    assert slowest.unfitted < slowest.observed / 4
    assert slowest.fitted == pytest.approx(slowest.observed, rel=ALL.tolerance)
    assert slowest.blind is None


def test_draws_keep_a_queue_that_was_observed():
    town = dbl.load_scenario(*CITY, PEOPLE, f"network.observed={TOWN}/arrivals.csv")
    bridge = max(town.fit.matches, key=lambda match: match.observed).links[0]
    doubt, rng = TrafficDoubt(town, level=0.3, pattern=0.85), np.random.default_rng(0)

    def flows(normals):
        return doubt.draw(normals, town.demand.trips_per_s, rng).flows

    drawn = np.array([flows(rng.normal(size=doubt.size)) for _ in range(40)])
    low, high = np.percentile(drawn / (flows(np.zeros(doubt.size)) + 1), [10, 90], axis=0)
    assert 0.88 < low[bridge] < 1 < high[bridge] < 1.12
    assert np.median(high - low) > 0.5


def test_the_default_fit_renames_no_stored_run():
    config = plain(compose())
    assert digest(config) == digest({k: v for k, v in config.items() if k != "fit"})
    assert digest(config) != digest(plain(compose("fit=none")))


def test_an_impossible_option_is_refused_by_name():
    with pytest.raises(InputError, match=r"fit\.kept_out"):
        dbl.load_scenario("network=grid5", "fit.kept_out=0.9")
