"""The designs that a stretch is offered, the table's edits to them, and plans that hold them."""

import csv
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from dbl.app.runs.context import Context
from dbl.errors import InputError
from dbl.evaluation.corridors.grouping import find_corridors, joins
from dbl.evaluation.problem import Constraints, build_problem, candidate_rules
from dbl.inputs.candidates.finding import find_candidates
from dbl.inputs.candidates.table import write_candidate_table
from dbl.inputs.osm.kerb import kerb_room
from dbl.inputs.osm.tags import WEEKDAY_PEAK
from dbl.inputs.plan import layout_of, read_plan
from dbl.inputs.roads.options import CandidateOptions
from dbl.inputs.tables.usage import reading
from dbl.output.plan_files import write_plan
from dbl.scenario import Demand, Green, Scenario, Settings, Signal, Zone
from dbl.scenario.candidates import DESIGNS, bus_lane_links
from tests.formulas import bits
from tests.inputs.road_sketches import buses, network

PLACES = {"a": (0, 0), "b": (300, 0), "c": (330, 0), "d": (630, 0), "e": (930, 0), "f": (1230, 0)}
PLACES |= {"x": (780, 200)}
HIGH = {"name": "High Street"}
PARKED = {"kerb_share": 1.0, "parking_per_m": 1 / 6}


def street(signals=("bc", "de"), junctions=True, **keys):
    """Two lanes from a to d, one beside parked cars to e with a way round, then a bus lane."""
    roads = network(
        PLACES,
        ("abcd", HIGH),
        ("de", HIGH | PARKED | {"lanes": 1}),
        ("ef", HIGH | {"bus_lane": True}),
        ("dxe", {}),
    )
    timed = [(k, link.head) for k, link in enumerate(roads.links) if link.id in signals]
    roads = replace(roads, signals=tuple(Signal(n, 90, (Green(k, 0, 40),)) for k, n in timed))
    transit = buses(roads, ("abcdef", 10))
    roads, found, notes = find_candidates(roads, transit, CandidateOptions(**keys), junctions)
    demand = Demand((Zone("a", (0,), 0, 0), Zone("f", (5,), 0, 0)), np.eye(2, k=1))
    settings = Settings(junctions=junctions)
    return Scenario("street", roads, transit, demand, found, settings, notes=tuple(notes))


def by_id(scenario):
    return {candidate.id: candidate for candidate in scenario.candidates}


def edited(tmp_path, text, **keys):
    (tmp_path / "edits.csv").write_text(text)
    return by_id(street(table=str(tmp_path / "edits.csv"), **keys))


def test_new_designs_follow_the_lanes_taken_and_need_junctions():
    default = ["ab", "ab:setback", "de:kerb", "de:jump"]
    assert list(by_id(street())) == default
    more = ["de:gate", "ab:priority", "de:priority", "ef:remove"]
    assert list(by_id(street(designs=DESIGNS[::-1]))) == default + more
    assert street(junctions=False).candidates == street().candidates[:1]
    with pytest.raises(InputError, match=r"need ltm\.junctions=true"):
        street(junctions=False, designs=("take", "gate"))


@pytest.mark.parametrize(
    ("signals", "setbacks_m"),
    [
        (("cd",), {"ab": 0, "bc": 0, "cd": 85}),
        (("bc",), {"ab": 55, "cd": 0}),
        (("ab", "bc", "cd"), {"ab": 85, "cd": 85}),
    ],
)
def test_a_setback_ends_85_m_short_of_each_signal(signals, setbacks_m):
    scenario = street(signals)
    lane = by_id(scenario)["ab:setback"]
    ids = [scenario.roads.links[index].id for index in lane.links]
    assert dict(zip(ids, lane.setbacks_m, strict=True)) == setbacks_m


def test_with_no_signal_there_is_no_setback_and_no_jump():
    assert list(by_id(street(()))) == ["ab", "de:kerb"]


def test_a_kerb_lane_and_a_jump_count_the_spaces_along_them():
    found = by_id(street(jump_m=60))
    assert (found["de:kerb"].parking_spaces, found["de:jump"].parking_spaces) == (50, 10)


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("parking:right=lane", 6, None),
        ("parking:both=lane parking:left:orientation=perpendicular", 6, 2.5),
        ("parking:both=street_side", None, None),
        ("parking:lane:both=diagonal parking:lane:left:diagonal=on_kerb", 3.5, None),
        ("parking:lane:left=parallel parking:lane:right=no_stopping", None, 6),
        (
            "parking:both=lane parking:right:restriction:conditional=no_stopping@06:00-10:00",
            None,
            6,
        ),
        ("parking:both=lane parking:both:restriction:conditional=no_stopping@16:00-19:00", 6, 6),
        ("shoulder=left", None, 0),
        ("shoulder=yes shoulder:left:width=1.5", 0, None),
    ],
)
def test_tags_give_the_room_at_each_kerb(tags, forward, backward):
    """The metres a parking space, 0 for a shoulder, or None for no room."""
    tags = dict(tag.split("=") for tag in tags.split())
    for way, space_m in ((True, forward), (False, backward)):
        expected = (space_m is not None, 1 / space_m if space_m else 0)
        assert kerb_room(tags, way, False, WEEKDAY_PEAK) == expected
        assert kerb_room(tags, not way, True, WEEKDAY_PEAK) == expected


def test_the_table_gives_and_takes_room_at_the_kerb(tmp_path):
    found = edited(tmp_path, "id,kerb,parking_spaces\nab,parking,42\nde,no,\n")
    assert list(found) == ["ab", "ab:setback", "ab:kerb", "ab:jump"]
    assert (found["ab:kerb"].parking_spaces, found["ab:jump"].parking_spaces) == (42, 2)


def test_a_design_follows_its_stretch_unless_it_has_a_word_of_its_own(tmp_path):
    rows = "id,rule,cost\nab,forbidden,7\nab:setback,,\nde,forbidden,\nde:jump,free,2\n"
    assert [(c.rule, c.cost) for c in edited(tmp_path, rows).values()] == [
        *(("forbidden", 7), ("forbidden", 7), ("forbidden", None), ("free", 2))
    ]
    found = edited(tmp_path, "id,rule\nab:setback,forced\n")
    assert [found[name].rule for name in ("ab", "ab:setback")] == ["free", "forced"]
    with pytest.raises(InputError, match="de:gate cannot be forced"):
        edited(tmp_path, "id,rule\nde:gate,forced\n")
    rules = candidate_rules(street(), Constraints(forbidden=("ab",)))
    assert rules == ["forbidden", "forbidden", "free", "free"]


def test_a_written_table_changes_nothing_and_draws_no_warning(tmp_path):
    scenario, path = street(designs=DESIGNS), tmp_path / "candidates.csv"
    write_candidate_table(scenario, path)
    with reading() as ledger:
        again = street(designs=DESIGNS, table=str(path))
    assert again.fingerprint == scenario.fingerprint
    assert not again.caveats and not ledger.notes()


def test_all_is_the_first_design_of_each_stretch_and_older_plans_keep_their_meaning(tmp_path):
    scenario, older = street(), street(junctions=False)
    assert (read_plan("all", scenario) == bits("1010")).all()
    (tmp_path / "result.json").write_text(json.dumps({"plan": "1", "layout": layout_of(older)}))
    (tmp_path / "old.csv").write_text("candidate_id,chosen,link_ids\nab,1,ab bc cd\n")
    for source in ("1", tmp_path, tmp_path / "old.csv"):
        assert (read_plan(source, scenario) == bits("1000")).all()
    with pytest.raises(InputError, match="has 2 bits"):
        read_plan("10", scenario)


def test_plan_files_keep_designs_apart_that_have_the_same_links(tmp_path):
    scenario, plan = street(("cd", "de")), bits("0101")
    for path in write_plan(scenario, plan, tmp_path / "plan"):
        assert (read_plan(path, scenario, pytest.fail) == plan).all()
    rows = csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())
    assert [(row["design"], row["parking_spaces"]) for row in rows][2:] == [
        *(("kerb", "50"), ("jump", "14"))
    ]
    with pytest.raises(InputError, match="has no candidate 'ab:setback'"):
        read_plan(tmp_path / "plan.csv", street(junctions=False))


def test_two_designs_for_one_stretch_are_refused_by_name(tmp_path):
    scenario = street()
    (tmp_path / "plan.csv").write_text("candidate_id\nab\nab:setback\n")
    for source in ("1100", tmp_path / "plan.csv"):
        with pytest.raises(InputError, match="ab and ab:setback are designs for one stretch"):
            read_plan(source, scenario)
    with pytest.raises(InputError, match="forced: de:kerb and de:jump"):
        build_problem(scenario, None, Constraints(forced=("de:kerb", "de:jump")))


def test_a_budget_takes_each_designs_cost_and_never_a_placeholder():
    scenario, keys = street(), ("cost_per_km.take=1000", "cost_per_km.setback=2000")
    given = ("network=grid5", "budget_cost=900", *(f"case.{key}" for key in keys))
    today = SimpleNamespace(lines=[SimpleNamespace(times_s=np.zeros((1, 6)), loads=0)])
    problem = build_problem(scenario, None, Context.create(*given).constraints, today)
    # 630 m, and that less 30 m and 55 m before the signal. The kerb has no price.
    assert problem.budgets[0].costs[:2] == pytest.approx([630, 1090])
    assert problem.forbidden == (2, 3)
    with pytest.raises(InputError, match=r"ab has none: set case\.cost_per_km\.take"):
        build_problem(scenario, None, Context.create(*given[:2]).constraints, today)


def test_lanes_of_any_design_carry_on_from_each_other_along_one_corridor():
    scenario = street(designs=DESIGNS)
    assert [row.nonzero()[0].tolist() for row in joins(scenario)][:4] == [[2], [2], [0, 1], []]
    (corridor,) = find_corridors(scenario, bits("1" * 8))
    assert corridor.chains == (((0, 1, 5), (2, 3, 4, 6), (7,)),)
    laned = bus_lane_links(scenario.roads, scenario.candidates, bits("01001101"))
    assert {scenario.roads.links[index].id for index in laned} == {"ab", "cd", "fe"}
