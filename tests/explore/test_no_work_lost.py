"""What a planner has typed, drawn or kept outlives whatever else happens on the page."""

import threading

import pytest

from dbl.app.runs.context import Context
from dbl.explore.desk import Desk
from dbl.explore.server import listening, make_page_server
from tests.explore.test_page import click_lane, settle
from tests.explore.towns import BRIDGE, VELLUM, quick_town

SMALL = [-30.00614, 39.99552, -29.9887, 40.00566]
WHOLE = [-30.03, 39.98, -29.97, 40.02]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    project = quick_town(tmp_path_factory.mktemp("page") / "town")
    desk = Desk(Context.create(str(project), "task=explore", folder=project.parents[1]), None)
    desk.drawer.close()
    with listening(0) as bound:
        server, link = make_page_server(desk, bound)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield desk, link
        server.shutdown()


@pytest.fixture
def desk(served):
    yield served[0]
    with served[0].lock:
        while served[0].history.done:
            served[0].undo()


@pytest.fixture
def page(browser, served, desk):
    page, complaints = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", complaints.append)
    page.goto(served[1])
    yield page
    page.close()
    assert complaints == []


def draw_area(page, box):
    """Drag any box, and let the request name the one that is wanted to the metre."""
    page.get_by_label("1 Check").check()
    page.get_by_role("button", name="Draw another").click()
    page.mouse.move(300, 400)
    page.mouse.down()
    page.mouse.move(500, 550)
    page.mouse.up()
    page.route("**/set_area*", lambda route: route.continue_(post_data={"box": box}), times=1)
    with page.expect_navigation():
        page.get_by_role("button", name="Use this area").click()
    settle(page)


def by_place(desk):
    """Each link's rule, cost by the metre, lanes and new lane, by its street, way and direction."""
    scenario, found = desk.city.scenario, {}
    for lane, on in zip(scenario.candidates, desk.draft.plan, strict=True):
        links = [scenario.roads.links[index] for index in lane.links]
        rate = lane.cost and round(lane.cost / sum(link.length_m for link in links), -1)
        for link in links if lane.design == "take" else ():
            end = scenario.roads.nodes[link.head].id, scenario.roads.nodes[link.tail].id
            for side, node in enumerate(end):
                found[link.name, link.id[-1], side, node] = (lane.rule, rate, link.lanes, on)
    return found


def test_corrections_and_lanes_keep_their_places_as_the_area_shrinks_and_regrows(page, desk):
    with desk.lock:
        desk.set_area(WHOLE)
        desk.set_rule(VELLUM, "forbidden")
        desk.set_cost(BRIDGE, 250_000)
        rules = zip(desk.city.scenario.candidates, desk.city.rules, strict=True)
        desk.switch([c.id for c, rule in rules if rule == "free" and c.form == "take"][:8], True)
    before = by_place(desk)
    draw_area(page, SMALL)
    inside = by_place(desk)
    shared = inside.keys() & before.keys()
    assert {key: inside[key] for key in shared} == {key: before[key] for key in shared}
    assert ("Vellum Road", "forbidden") in {(key[0], inside[key][0]) for key in shared}
    assert 0 < desk.draft.plan.sum() < 8 and "Folio Avenue" in desk.draft.problem
    assert "Folio Avenue" in page.locator("#warning").inner_text()
    with desk.lock:  # An edit made meanwhile rewrites the plan's file.
        desk.switch([desk.city.scenario.candidates[desk.draft.plan.argmax()].id], True)
    draw_area(page, WHOLE)
    assert by_place(desk) == before and not desk.draft.problem


def test_what_is_being_typed_outlives_a_redraw_and_the_saving_of_another_field(page, desk):
    page.get_by_label("1 Check").check()
    page.get_by_label("Lanes", exact=True).check()
    click_lane(page, VELLUM)
    cost, other = (page.get_by_role("spinbutton", name="Cost").nth(n) for n in (0, 1))
    other.fill("7")
    cost.press_sequentially("250")
    with desk.lock:
        desk.switch([BRIDGE], True)
    page.locator("#size", has_text="0.8 km").wait_for()
    assert page.locator("#saved").inner_text().startswith("2 ")
    page.keyboard.type("000\n")
    page.locator("#saved", has_text="1 field").wait_for()
    assert {lane.id: lane.cost for lane in desk.city.scenario.candidates}[VELLUM] == 250_000
    assert other.input_value() == "7"


def test_a_double_click_is_one_action_and_a_lost_connection_comes_back(page, desk):
    page.get_by_label("3 Compare").check()
    for name in "ABC":
        page.get_by_label("Name of the alternative").fill(name)
        page.get_by_role("button", name="Keep").dblclick()
        page.locator(f"[data-name={name}]").wait_for()
        assert page.locator("#message").is_hidden()
    page.get_by_role("button", name="Delete").first.hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        page.locator("[data-name=A]").wait_for(state="detached")
    page.context.set_offline(True)
    page.get_by_text("Not connected").wait_for()
    page.context.set_offline(False)
    settle(page)
    assert list(desk.alternatives) == ["B", "C"]
