"""task=street on the example town, against task=evaluate and the geometry of the town."""

import json
import re
import shlex
from html import escape

import numpy as np
import pytest

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.app.tasks.street.area import Extract
from dbl.appraisal.street.layout import Direction
from dbl.errors import InputError
from dbl.inputs.streets import advance_m, find_street
from dbl.inputs.tables.table import read_table
from dbl.output.records import load_run
from tests.explore.towns import SCRIPT, quick_town
from tests.formulas import small_grid

STREET = "Vellum Road between Margin Crescent and Folio Avenue"
FEW = ("robust.check_draws=4", "case.traced_draws=2")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = quick_town(tmp_path_factory.mktemp("street") / "town")
    roads = project.with_name("town.osm")
    roads.write_text(roads.read_text().replace("Inkwell Street", escape(SCRIPT)))
    with project.with_name("edits.csv").open("w") as table:
        table.write("id,kerb,parking_spaces\nw108.2f,parking,70\n")
    return project


@pytest.fixture(scope="module")
def study(project):
    keys = (str(project), "task=street", f"task.street={STREET}", *FEW)
    run_task(context := Context.create(*keys, folder=project.parent / "study", quiet=True))
    return context.folder


def test_each_design_and_direction_is_an_option_between_the_cross_streets(study):
    options = read_table(study / "options.csv")
    rows = set(zip(*map(options.text, ("design", "direction", "hours")), strict=True))
    for direction in ("eastbound", "westbound", "eastbound and westbound"):
        assert {("take", direction, "all day"), ("take", direction, "peak only")} <= rows
    assert {form for form, direction, _ in rows if direction == "westbound"}.isdisjoint({"kerb"})
    km = dict(zip(options.text("name"), options.numbers("lane_km", 0), strict=True))
    assert km["Bus lane, both ways"] == pytest.approx(2 * 0.35, abs=0.02)
    # No car is faster than the speed limit, and a bus also stops.
    car, bus = (options.numbers(f"{mode}_minutes_eastbound")[0] for mode in ("car", "bus"))
    usual, slow = (options.numbers(f"{k}_bus_minutes_eastbound")[0] for k in ("usual", "slow"))
    assert min(car, usual) > 0.35 / 50 * 60 and car < bus and max(bus, usual) <= slow


def test_an_options_figures_are_those_of_its_command(study, tmp_path):
    options = read_table(study / "options.csv")
    kinds = list(zip(options.text("design"), options.text("hours"), strict=True))
    for row in map(kinds.index, [("kerb", "peak only"), ("priority", "all day")]):
        keys = shlex.split(options.text("command")[row])[1:]
        run_task(Context.create(*keys, folder=tmp_path, quiet=True))
        run = load_run(tmp_path)
        expected = {
            "gain_hours": run.gain.mean,
            "gain_chance": run.gain.chance,
            "building_cost": run.case["building_cost"],
            "net_benefit_a_year": run.case["net_benefit"]["mean"],
        }
        found = {key: options.numbers(key, 0)[row] for key in expected}
        assert found == pytest.approx(expected, abs=1e-3)
        assert options.text("verdict")[row] == run.verdict.word


def test_a_journeys_line_breaks_where_it_leaves_the_street():
    roads = small_grid().roads
    row = [k for k, link in enumerate(roads.links) if link.name == "Row 1"]
    east = [k for k in row if advance_m(roads, [k], (1, 0)) > 0]
    east.sort(key=lambda k: roads.nodes[roads.links[k].tail].x)
    direction = Direction("eastbound", np.array([1, 0]), (*east,), (), (), ())
    first, second, third = (roads.links[k].length_m for k in east[:3])
    seconds, metres = direction.journey(roads, [east[0], east[2]], np.array([10, 20]))
    np.testing.assert_allclose(seconds, [0, 10, np.nan, 10, 30])
    np.testing.assert_allclose(metres, np.cumsum([0, first, 0, second, third]) + 0 * seconds)
    assert np.isfinite(direction.journey(roads, east[:2], np.array([10, 20]))).all()


def test_the_blocks_add_up_to_each_options_parking(study):
    options, blocks = (read_table(study / name) for name in ("options.csv", "blocks.csv"))
    spaces = dict(zip(options.text("option"), options.numbers("parking_spaces", 0), strict=True))
    assert max(spaces.values()) == 35  # Half of the stretch that has 70.
    for letter, total in spaces.items():
        own = [each == letter for each in blocks.text("option")]
        assert blocks.numbers("parking_spaces")[own].sum() == pytest.approx(total, abs=0.5)


def test_the_brief_prints_on_four_pages(study, browser):
    page = browser.new_page()
    page.goto((study / "report.html").as_uri())
    assert not page.locator("script, img:not([src^='data:'])").count()
    assert not re.search(r"\b(nan|inf|None)\b", page.inner_text("main"))
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 4
    page.close()


def test_a_new_area_holds_the_street_with_its_margin(project, tmp_path):
    extract = Extract(Context.create(str(project)).values["network"])
    street = find_street("Vellum Road", extract.roads)
    assert extract.area_keys(street, None, tmp_path) == []
    west, south, east, north = json.loads(extract.area_keys(street, 300, tmp_path)[0][13:])
    assert 111_000 * (north - south) == pytest.approx(600, abs=40) and west < -30 < east


def test_a_street_with_no_bus_is_refused(project, tmp_path):
    keys = (str(project), "task=street", "task.street=Comma Street")
    with pytest.raises(InputError, match="no bus runs"):
        run_task(Context.create(*keys, folder=tmp_path, quiet=True))
