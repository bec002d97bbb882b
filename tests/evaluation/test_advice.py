"""Verdicts and rankings on streets that are built so that the answer is known."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.evaluation.corridors.grouping import find_corridors, joins
from dbl.evaluation.corridors.ranking import rank_corridors
from dbl.evaluation.corridors.traffic_range import paying_range
from dbl.evaluation.draws import CHECK_STREAM, Robustness, Unknowns
from dbl.evaluation.gain import Gain
from dbl.evaluation.problem import Constraints, build_problem, noise_of
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.held_out import check_plan
from dbl.evaluation.verdict.pruning import Pruning
from dbl.scenario import Green, Line, Signal
from dbl.search import search
from dbl.search.auto import Auto
from tests.engine.networks import road, small
from tests.formulas import bits, small_grid

OPTIONS = Robustness("expected", check_draws=24, corridor_draws=24, unknowns=Unknowns(level=0.1))
ROAD_VEH_H = 1800


def streets(cars_per_hour, bottleneck=(), riders=40):
    """Parallel streets of three two-lane blocks to a signal, and a last block beyond it.

    In a `bottleneck` street that block has one slow lane, and the signal never holds anyone: a bus
    lane then passes the queue and costs cars nothing. Elsewhere it halves the signal's capacity.
    """
    links, signals, lines, trips = [], [], [], {}
    for street, cars in enumerate(cars_per_hour):
        first, narrow = len(links), street in bottleneck
        nodes = range(5 * street, 5 * street + 5)
        links += [road(a, b, 400, 2, name=f"Street {street}") for a, b in pairwise(nodes)]
        if narrow:
            links[-1] = road(nodes[3], nodes[4], 100, 1, ROAD_VEH_H / 2)
        else:
            signals.append(Signal(nodes[3], 60, (Green(first + 2, 0, 30),), assumed=True))
        own = tuple(range(first, first + 4))
        lines.append(Line(str(street), own, (), 127, through_load=riders, load_assumed=True))
        trips[nodes[0], nodes[4]] = cars
    lanes = [link for link in range(len(links)) if link % 4 < 3]
    clock = {"step_s": 10, "window_start_s": 600, "horizon_s": 1200}
    return small(links, trips, signals, lines, lanes, **clock)


def advise(scenario, seed, pruning):
    sampler = Sampler(scenario, replace(OPTIONS, seed=seed))
    noise = noise_of(sampler, Constraints(), pruning)
    problem = replace(build_problem(scenario, Evaluator(scenario)), noise=noise)
    return check_plan(sampler, search(problem, Auto(), seed=seed, max_evaluations=150).plan)


def ranking(scenario, options=OPTIONS):
    everything = np.ones(len(scenario.candidates), bool)
    today = Evaluator(scenario).trace(~everything)
    return rank_corridors(Sampler(scenario, options), today, everything)


def test_where_no_lane_can_help_19_of_20_seeds_recommend_none():
    # Empty buses gain nothing, and a lane can only delay cars. No charge keeps idle lanes out.
    scenario = streets([700, 1200], riders=0)
    verdicts = [advise(scenario, seed, Pruning(enabled=False)).verdict for seed in range(20)]
    assert verdicts.count("none") >= 19


def test_a_planted_corridor_is_found_and_ranked_first():
    scenario = streets([1500, 1200, 1500], bottleneck=[1])
    for seed in range(3):
        advice = advise(scenario, seed, Pruning())
        # The queue starts at the last block. The signals of the other streets need both lanes.
        assert advice.verdict == "pays" and advice.plan[5] and not advice.plan[[2, 8]].any()
    first, *others = ranking(scenario)
    assert first.corridor.name == "Street 1 eastbound" and first.gain.verdict == "pays"
    assert (first.lane_km, first.buses_per_hour) == pytest.approx((1.2, 3600 / 127))
    assert first.riders_per_bus == pytest.approx(40)
    assert first.driver_loss[0] == pytest.approx(0, abs=0.02 * first.rider_gain[0])
    # A queue forms once traffic passes 900 cars an hour, which is 75% of 1,200.
    assert first.break_even_level == pytest.approx(0.75, abs=0.1)
    # Any part that reaches their signals loses.
    assert all(row.gain.interval[2] < 0 for row in others if row.corridor.lanes[-1] % 3 == 2)


def test_a_bad_section_does_not_hide_the_good_part_of_its_corridor():
    scenario = streets([1200], bottleneck=[0])
    # Left one slow lane, the first block would be a worse bottleneck than the last.
    first, *rest = scenario.roads.links
    roads = replace(scenario.roads, links=(replace(first, lane_capacity_veh_s=500 / 3600), *rest))
    (row,) = ranking(scenario := replace(scenario, roads=roads))
    whole = check_plan(Sampler(scenario, OPTIONS), bits("111"))
    assert row.gain.verdict == "pays" and whole.gain.mean < 0
    assert row.corridor.lanes in ((2,), (1, 2)) and row.whole_km == pytest.approx(1.2)


def test_at_the_break_even_load_a_corridor_gains_nothing():
    (row,) = ranking(streets([650]))
    assert row.rider_gain[0] > 0 and row.driver_loss[0] > 0
    (even,) = ranking(streets([650], riders=row.break_even_riders))
    assert even.gain.mean == pytest.approx(0, abs=1e-3 * row.driver_loss[0])


def test_the_intervals_cover_the_long_run_mean_about_95_times_in_100():
    scenario, runs, each = streets([1200], bottleneck=[0]), 400, 24
    plans = [bits("000"), bits("111")]
    hours = Gain.between(*Sampler(scenario, OPTIONS).table(CHECK_STREAM, 400, plans)).hours
    # These draws stand for all, so the long-run mean is theirs.
    samples = np.random.default_rng(0).choice(hours, (runs, each))
    intervals = [Gain(tuple(sample), each, 0, 0).interval for sample in samples]
    covered = sum(low <= np.mean(hours) <= high for _, low, high in intervals)
    # Three standard errors of a count whose chance is 95%.
    assert 367 <= covered <= 393


def test_forced_lanes_lend_their_gain_to_no_other_lane():
    sampler = Sampler(streets([1200, 1500], bottleneck=[0]), OPTIONS)
    check = check_plan(sampler, bits("111100"), base=bits("111000"))
    assert check.gain.verdict == check.forced.verdict == "pays"
    assert check.verdict != "pays"


def test_a_plan_that_breaks_the_cap_out_of_sample_is_not_recommended():
    sampler = Sampler(streets([650], riders=300), OPTIONS)
    assert check_plan(sampler, bits("111")).verdict == "pays"
    assert check_plan(sampler, bits("111"), max_car_rise_percent=0).verdict == "unproven"


def test_the_number_of_threads_changes_no_draw():
    scenario, plans = streets([1200]), [bits("000"), bits("011")]
    one, three = (Sampler(scenario, OPTIONS, n).table(CHECK_STREAM, 4, plans) for n in (1, 3))
    assert one == three


def test_a_grid_has_a_corridor_for_each_street_and_direction_and_no_join_round_a_corner():
    grid = small_grid()
    corridors = find_corridors(grid, bits("110111111000"))
    assert [(corridor.name, corridor.lanes) for corridor in corridors] == [
        ("Row 1 eastbound", (0, 1)),
        ("Row 1 westbound", (3, 4, 5)),
        ("Column 1 northbound", (6, 7, 8)),
    ]
    assert (joins(grid) == np.kron(np.eye(4), np.eye(3, k=1) + np.eye(3, k=-1))).all()


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        (lambda x: x - 1.1, (1.1, np.inf)),
        (lambda x: 0.9 - x, (-np.inf, 0.9)),
        (lambda x: 0.2 - abs(x - 1), (0.8, 1.2)),
        (lambda x: np.cos(900 * x) - 0.3, None),
    ],
)
def test_the_range_of_traffic_in_which_a_known_curve_pays(gain, expected):
    levels = np.random.default_rng(0).permutation(np.linspace(0.6, 1.4, 80))
    assert paying_range(levels, 100 * gain(levels)) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("mean", [0, -0.5])
def test_a_corridor_that_gains_at_no_level_seldom_gets_a_range(mean):
    rng = np.random.default_rng(0)
    found = [paying_range(rng.random(64), rng.normal(mean, 1, 64)) for _ in range(2000)]
    assert np.mean([each is not None for each in found]) <= 0.025
