"""The streets to count, on a street whose capacity is known by hand."""

from dataclasses import replace

import numpy as np
import pytest

from dbl.engine import Evaluator
from dbl.evaluation.draws import Robustness, Unknowns
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.conditions import ToCount, links_to_count
from dbl.evaluation.verdict.headroom import uncounted_pinches
from dbl.inputs.observations.counts import read_counts
from dbl.output.count_sheet import COUNT_SHEET, write_count_sheet
from dbl.scenario import Candidate, Evidence, Flow, Green, Signal, Transit
from tests.engine.networks import bus_line, city, road

CANDIDATES = (
    Candidate("setback", (1,), design="setback", setbacks_m=(55.0,)),
    Candidate("take", (0, 1)),
    Candidate("kerb", (1,), design="kerb"),
)


def street(per_hour=600, synthetic=True):
    links = [road(0, 1, lanes=3), road(1, 2, 600, lanes=2, name="High Street"), road(2, 3, lanes=2)]
    made = city(links, {(0, 3): per_hour}, signals=[Signal(2, 60.0, (Green(1, 0, 30),))])
    return replace(made, demand=replace(made.demand, synthetic=synthetic), candidates=CANDIDATES)


def test_the_fullest_link_of_each_lane_taken_comes_first():
    pinches = uncounted_pinches(street(), range(3))
    assert [(p.lane, p.link) for p in pinches] == [(1, 1), (0, 1)]
    # Half of 1,800 an hour, and with the setback six more cars in each of 60 cycles.
    assert [p.capacity for p in pinches] == pytest.approx([900, 1260])
    assert [p.cars for p in pinches] == pytest.approx([600, 600], rel=0.01)


@pytest.mark.parametrize("lane", [0, 1])
def test_the_capacity_is_what_an_overfull_street_carries(lane):
    (pinch,) = uncounted_pinches(street(), [lane])
    trace = Evaluator(street(1700)).trace([each == lane for each in range(3)])
    assert trace.window_left[1] * 3 == pytest.approx(pinch.capacity, rel=0.08)


def test_nothing_is_asked_of_a_counted_street_or_a_given_demand():
    counted = replace(street(), evidence=Evidence(counts=(Flow((0,), 600.0),)))
    assert [pinch.lane for pinch in uncounted_pinches(counted, range(3))] == [0]
    assert not uncounted_pinches(street(synthetic=False), range(3))


def test_a_filled_sheet_is_read_as_counts_and_is_never_overwritten(tmp_path):
    scenario, path = street(), tmp_path / COUNT_SHEET
    pinches = [ToCount(k, 400, 800) for k in uncounted_pinches(scenario, [1])]
    write_count_sheet(scenario, pinches, tmp_path)
    write_count_sheet(scenario, [], tmp_path)
    assert not path.exists()
    write_count_sheet(scenario, pinches, tmp_path)
    path.write_text(path.read_text().replace(",,", ",1400,", 1))
    write_count_sheet(scenario, pinches, tmp_path)
    (count,), notes = read_counts(path, scenario.roads)
    assert (count.links, count.vehicles_per_hour) == ((1,), 1400)
    assert not [note for note in notes if note.kind == "dropped"]


def test_a_lane_gains_up_to_about_the_flow_that_the_other_lane_can_carry():
    made = street(750)
    links = [replace(link, friction_s=60.0) for link in made.roads.links]
    line = replace(bus_line(links, range(3), 120.0, through_load=60.0), calls=())
    made = replace(
        made,
        roads=replace(made.roads, links=tuple(links)),
        transit=Transit(lines=(line,)),
        demand=replace(made.demand, level_assumed=True),
    )
    options = Robustness("expected", check_draws=48, unknowns=Unknowns(loads=0, signals=0))
    (found,) = links_to_count(Sampler(made, options), np.array([False, True, False]), [])
    assert found.pays_between[0] == -np.inf
    assert found.pays_between[1] == pytest.approx(900, rel=0.15)
    assert found.low < 750 < found.pays_between[1] < found.high
    assert found.worth_hours > 0
