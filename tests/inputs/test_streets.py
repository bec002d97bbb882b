import pytest
import shapely

import dbl
from dbl.errors import InputError
from dbl.evaluation.problem import Constraints, candidate_rules
from dbl.inputs.plan import read_plan
from dbl.inputs.streets import Road, find_street, street_along
from tests.explore.towns import quick_town


def road(name, *points):
    return Road(name, shapely.LineString(points))


ROADS = [
    road("Avenida João Pessoa", (0, 0), (0, 1000)),
    road("Avenida João Pessoa", (30, 1000), (30, 0)),
    road("Rua João Alfredo", (-300, 200), (300, 200)),
    road("Mill Road", (-300, 700), (0, 700)),
    road("High Street", (300, 200), (300, 900)),
    road("High Street", (5000, 0), (5000, 600)),
]


@pytest.mark.parametrize("text", ["avenida joao pessoa", "Av. João  Pessoa", "PESSOA"])
def test_a_street_is_found_as_people_type_it(text):
    street = find_street(text, ROADS)
    assert (street.name, street.line.length) == ("Avenida João Pessoa", 2000)


@pytest.mark.parametrize("ends", [" between Alfredo and Mill Rd", ", Mill Road to Alfredo"])
def test_cross_streets_cut_both_carriageways(ends):
    street = find_street(f"João Pessoa northbound{ends}", ROADS)
    assert street.bound == "northbound" and street.line.bounds == pytest.approx((0, 200, 30, 700))


def test_a_drawn_line_takes_the_roads_along_it_and_none_across():
    street = street_along(shapely.LineString([(12, 100), (14, 800)]), ROADS)
    assert street.name == "Avenida João Pessoa"
    assert street.line.length == pytest.approx(1400, abs=5)


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("João", "Avenida João Pessoa; Rua João Alfredo"),
        ("Mil Roade", "Mill Road"),
        ("High Street", "High Street between Rua João Alfredo"),
        ("Pessoa between Mill Road and High Street", "Rua João Alfredo; Mill Road"),
    ],
)
def test_an_unclear_name_gets_a_list(text, offered):
    with pytest.raises(InputError, match=offered):
        find_street(text, ROADS)


def test_streets_stand_for_their_candidates_in_plans_and_rules(tmp_path):
    town = dbl.load_scenario(str(quick_town(tmp_path / "town")))

    def ids(chosen):
        return {lane.id for lane, on in zip(town.candidates, chosen, strict=True) if on}

    assert ids(read_plan("westmarch road", town)) == {"w101.1f", "w101.1b"}
    both = "Westmarch Rd eastbound; Vellum Road westbound:setback"
    assert ids(read_plan(both, town)) == {"w101.1f", "w108.3b:setback"}
    rules = candidate_rules(town, Constraints(forced=("Westmarch Road",), forbidden=("Vellum",)))
    assert ids(rule == "forced" for rule in rules) == {"w101.1f", "w101.1b"}
    vellum = ids(lane.name.startswith("Vellum") for lane in town.candidates)
    assert ids(rule == "forbidden" for rule in rules) == vellum | {"w106.1f", "w106.1f:setback"}
