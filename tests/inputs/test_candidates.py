import csv

import numpy as np
import pytest

from dbl.errors import InputError
from dbl.inputs.candidates.finding import find_candidates
from dbl.inputs.candidates.table import write_candidate_table
from dbl.inputs.roads.options import CandidateOptions
from dbl.inputs.tables.usage import reading
from dbl.scenario import Demand, Scenario, Transit, Zone
from tests.inputs.road_sketches import buses, network, said

PLACES = {name: (200 * k, 0) for k, name in enumerate("abcdefg")}
PLACES |= {"x": (0, 200), "y": (600, 200)}
HIGH = {"name": "High Street"}


def found(roads, transit, **keys):
    roads, candidates, _ = find_candidates(roads, transit, CandidateOptions(**keys))
    return [" ".join(roads.links[index].id for index in c.links) for c in candidates]


def test_a_long_street_is_cut_evenly_and_named_by_its_cross_streets():
    sides = (("ax", {"name": "Mill Lane"}), ("dy", {"name": "Bridge Road"}))
    roads = network(PLACES, ("abcdefg", HIGH), *sides)
    transit = buses(roads, ("abcdefg", 10))
    _, candidates, _ = find_candidates(roads, transit, CandidateOptions())
    assert found(roads, transit) == ["ab bc cd", "de ef fg"]
    assert [candidate.name for candidate in candidates] == [
        "High Street eastbound, Mill Lane to Bridge Road",
        "High Street eastbound, from Bridge Road",
    ]


def test_each_direction_and_each_street_is_its_own_candidate():
    roads = network(PLACES, ("abc", HIGH), ("cd", {"name": "Low Street"}))
    transit = buses(roads, ("abcd", 10), ("dcba", 10))
    assert found(roads, transit) == ["ab bc", "cb ba", "cd", "dc"]


def test_a_part_that_would_leave_cars_one_lane_is_a_candidate_of_its_own():
    roads = network(PLACES, ("ab", {"lanes": 4}), ("bc", {"lanes": 3}), ("cd", {"lanes": 2}))
    assert found(roads, buses(roads, ("abcd", 10))) == ["ab bc", "cd"]


def test_a_scrap_joins_the_street_it_runs_into_or_is_left_out():
    roads = network(PLACES, ("abc", HIGH), ("cd", {"name": "Bridge", "length_m": 40}))
    assert found(roads, buses(roads, ("abcd", 10))) == ["ab bc cd"]
    assert found(roads, buses(roads, ("cd", 10))) == []


@pytest.mark.parametrize(
    "keys",
    [{"lanes": 1}, {"bus_lane": True}, {"lanes": 0, "bus_lane": True}, {"road_class": "connector"}],
)
def test_single_lanes_existing_bus_lanes_and_connectors_are_never_candidates(keys):
    roads = network(PLACES, "ab", ("bc", keys), "cd")
    assert found(roads, buses(roads, ("abcd", 10))) == ["ab", "cd"]


def test_lines_add_up_to_the_least_frequency():
    roads = network(PLACES, "abcd")
    assert found(roads, buses(roads, ("abc", 2), ("bcd", 2)), min_buses_per_hour=4) == ["bc"]


def test_having_no_candidates_is_said_with_the_reason():
    roads = network(PLACES, ("abc", {"lanes": 1}))
    for transit, reason in (
        (Transit(), "no bus runs"),
        (buses(roads, ("abc", 9)), "two car lanes"),
    ):
        _, candidates, notes = find_candidates(roads, transit, CandidateOptions())
        assert not candidates
        assert reason in said(notes, "read")


@pytest.fixture
def edit(tmp_path):
    """Candidates ab-bc and ef-fg lie either side of a narrow stretch, cd-de."""
    wide = {"name": "=High Street", "lanes_assumed": True}
    narrow = {"lanes": 1, "source_ids": ("007",)}
    roads = network(PLACES, ("abc", wide), ("cde", narrow), "efg")
    transit = buses(roads, ("abcdefg", 10))

    def scenario(text=None):
        path = tmp_path / "edits.csv"
        if text is not None:
            path.write_text(text, encoding="utf-8")
        options = CandidateOptions(table=None if text is None else str(path))
        edited, candidates, notes = find_candidates(roads, transit, options)
        demand = Demand((Zone("z", (0,), 0, 0),), np.zeros((1, 1)))
        return Scenario("test", edited, transit, demand, candidates, notes=tuple(notes))

    return scenario


def test_the_written_table_changes_nothing_until_it_is_edited(edit, tmp_path):
    write_candidate_table(edit(), tmp_path / "table.csv")
    text = (tmp_path / "table.csv").read_text(encoding="utf-8-sig")
    rows = {row["id"]: row for row in csv.DictReader(text.splitlines())}
    assert {name: row["candidate"] for name, row in rows.items()} == {
        "ab": "yes",
        "ef": "yes",
        "cd": "no",
    }
    assert rows["ab"]["name"].startswith("'=High Street")
    assert (rows["ab"]["length_m"], rows["ab"]["buses_per_hour"]) == ("400", "10.0")
    assert edit(text).fingerprint == edit().fingerprint
    assert edit(text).caveats == edit().caveats


@pytest.mark.parametrize(
    ("column", "value", "remedy"),
    [
        ("candidate", "no", "forbidden under rule"),
        ("lanes_now", "1", "under lanes"),
        ("buses_per_hour", "30", "from the timetable"),
    ],
)
def test_an_edit_to_a_column_that_only_informs_is_a_caveat(edit, column, value, remedy):
    (caveat,) = set(edit(f"id,rule,{column}\nab,free,{value}\n").caveats) - set(edit().caveats)
    assert caveat.startswith(
        f"edits.csv: {column} differs from the import, and is not read, for ab"
    )
    assert remedy in caveat


def test_any_column_of_edits_that_is_not_read_is_a_caveat(edit):
    with reading() as ledger:
        edit("id,rules,cost,status,comment\nab,forbidden,5,closed,mine\n")
    assert [(note.kind, note.text) for note in ledger.notes()] == [
        ("caveat", "edits.csv: column 'rules' is not read; did you mean 'rule'?"),
        ("caveat", "Columns of edits.csv that are not read: status."),
    ]


def test_a_cost_that_reaches_no_candidate_is_named(edit):
    assert edit("id,cost\ncd,5\n").notes[-1].text == "Costs of roads that are no candidate: cd."


@pytest.mark.parametrize("other", ["High\u00a0Street", "HIGH  STREET"])
def test_two_spellings_of_a_name_are_one_street(other):
    roads = network(PLACES, ("abc", {"name": "High Street"}), ("cde", {"name": other}))
    _, found, _ = find_candidates(roads, buses(roads, ("abcde", 10)), CandidateOptions())
    assert [candidate.name for candidate in found] == ["High Street eastbound"]


def test_rules_and_costs(edit):
    candidates = edit("ID;Rule;Cost\nab;Forced;1,5\nef;forbidden;\n").candidates
    assert {c.id: (c.rule, c.cost) for c in candidates} == {
        "ab": ("forced", 1.5),
        "ef": ("forbidden", None),
    }


@pytest.mark.parametrize("name", ["cd", "007"])
def test_a_corrected_lane_count_makes_a_candidate(edit, name):
    scenario = edit(f"id,rule,lanes\n{name},forced,2\n")
    assert {c.id: c.rule for c in scenario.candidates} == {
        "ab": "free",
        "ef": "free",
        "cd": "forced",
    }


def test_a_corrected_lane_count_removes_a_candidate_and_its_caveat(edit):
    scenario = edit("id,rule,lanes\nab,free,1\n")
    assert [candidate.id for candidate in scenario.candidates] == ["ef"]
    assert [link.lanes for link in scenario.roads.links[:4]] == [1, 1, 2, 2]
    assert edit().caveats
    assert not scenario.caveats


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,rule\nzz,forced\n", "line 2.*'zz'"),
        ("id,rule\nab,maybe\n", "line 2.*'maybe'"),
        ("id,cost\nab,1\nef,-4\n", "line 3.*at least 0"),
        ("id,lanes\nab,0\n", "line 2.*between 1 and 12"),
        ("id,rule\nab,free\nab,forced\n", "line 3.*already"),
        ("id,rule\ncd,forced\n", "line 2.*cannot be forced"),
        ("id,rule\nab,forced\nbc,forbidden\n", "line 3.*both forced and forbidden"),
        ("id,name\nab,High Street\n", "rule"),
        ("id,cost\nab,1\nbc,2\n", "line 3: ab gives ab another cost"),
        ("id,lanes\nab,3\nbc,2\n", "line 3: ab gives this road other lanes"),
    ],
)
def test_a_bad_edit_is_refused_with_file_line_and_cause(edit, text, cause):
    with pytest.raises(InputError, match=rf"edits\.csv.*{cause}"):
        edit(text)


def test_too_few_buses_are_named_as_the_cause_of_no_candidate():
    roads = network(PLACES, ("abc", {"lanes": 3}))
    _, candidates, notes = find_candidates(roads, buses(roads, ("abc", 3)), CandidateOptions())
    assert not candidates
    assert "3 buses an hour" in said(notes, "read")
    assert "network.candidates.min_buses_per_hour" in said(notes, "read")
