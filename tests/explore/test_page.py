"""A planner's whole path, in a real browser and against the real command."""

import csv
import json
import signal
from xml.sax.saxutils import escape

import pytest

from tests.commands import PATIENCE_S, dbl, started
from tests.explore.towns import BRIDGE, SCRIPT, quick_town


def click_lane(page, id):
    """With the mouse, where the lane is drawn on the map of lanes."""
    ids = page.evaluate("JSON.parse(data.textContent).lanes.map(lane => lane.id)")
    on_line = "p => p.getPointAtLength(p.getTotalLength() / 3).matrixTransform(p.getScreenCTM())"
    path = page.locator(f'#map path[data-lane="{ids.index(id)}"]')
    page.mouse.click(*path.evaluate(f"p => {{ const q = ({on_line})(p); return [q.x, q.y]; }}"))


def settle(page):
    page.get_by_text("All saved").wait_for()


def test_from_the_example_to_a_report_that_the_command_line_agrees_with(browser, tmp_path):
    town = quick_town(tmp_path / "town").parent
    roads = town / "town.osm"
    roads.write_text(roads.read_text().replace("Westmarch Road", escape(SCRIPT)))
    session, complaints, requests = browser.new_context(), [], []
    session.set_default_timeout(1000 * PATIENCE_S)
    session.on("console", lambda message: complaints.append(message.text))
    session.on("weberror", lambda error: complaints.append(error.error))
    session.on("request", lambda request: requests.append(request.url))
    page = session.new_page()
    with started(tmp_path, "town/city.yaml", "task=explore") as server:
        link = next(line.split()[1] for line in server.stdout if line.startswith("Open "))
        page.goto(link)

        page.get_by_label("1 Check").check()
        page.get_by_label("Lanes", exact=True).check()
        click_lane(page, "w101.1b")
        page.get_by_role("spinbutton", name="Car lanes").fill("3")
        page.keyboard.press("Enter")
        settle(page)

        page.get_by_label("2 Plan").check()
        click_lane(page, BRIDGE)
        settle(page)
        assert page.locator("#panel h3").inner_text() == SCRIPT
        assert page.locator("#size").inner_text() == "0.8 km"
        page.keyboard.press("Control+z")
        page.locator("#size", has_text="0.0 km").wait_for()
        page.get_by_role("button", name="Redo").click()
        page.locator("#result:not(.pending)", has_text="on 10 days").wait_for()
        riders = session.request.get(link + "state").json()["score"]["drawn"]["bus_hours"]
        said = float(page.locator("#bus-note").inner_text().split()[2])
        assert said == pytest.approx(abs(riders), abs=0.5)

        page.get_by_role("button", name="Search", exact=True).click()
        page.locator("#job:not(.running):visible").wait_for()
        assert page.locator("#job-stage").inner_text() == "The search has finished"
        page.get_by_label("3 Compare").check()
        page.get_by_label("Name of the alternative").fill(SCRIPT)
        page.keyboard.press("Enter")
        card = page.locator("#alternatives li", has_text=SCRIPT)
        card.get_by_role("button", name="Export").click()
        with session.expect_page() as opened:
            page.locator("#exports").get_by_role("link", name="report.html").click()
        heading = opened.value.locator("#answer .kicker").text_content()
        assert heading == "Bus lanes for Quillford · Tuesday 13 May 2025, 07:00 to 08:00"
        page.locator("#result:not(.pending)", has_text="on 10 days").wait_for()
        shown = page.locator("#time-saved").inner_text()
        score = session.request.get(link + "state").json()["score"]
        assert page.evaluate("window.harmed") is None and not page.locator("img").count()
        assert complaints == []
        assert [url for url in requests if not url.startswith((link, "data:"))] == []

        # Killed at once after an edit, it has lost neither that one nor an earlier one.
        page.get_by_label("2 Plan").check()
        page.get_by_role("button", name="Switch all off").click()
        page.locator("#size", has_text="0.0 km").wait_for()
        server.send_signal(signal.SIGKILL)
        page.get_by_text("Not connected").wait_for()
    session.close()
    with (town / "plans/draft.csv").open(encoding="utf-8-sig") as draft:
        assert {row["chosen"] for row in csv.DictReader(draft)} == {"0"}
    assert (town / "edits.csv").read_text("utf-8").splitlines()[-1].count(",,,3,")

    (exported,) = town.glob("exports/*/plan.csv")
    scoring = ("task=evaluate", f"plan='{exported}'", "hydra.run.dir=scored")
    assert dbl(tmp_path, "town/city.yaml", *scoring)[0] == 0
    result = json.loads((tmp_path / "scored/result.json").read_bytes())
    assert result["lane_km"] > 0.7 and result["held_out"]["hours"] == score["drawn"]["hours"]
    assert result["baseline"]["objective"] - result["objective"] == score["day"]["saved"]
    assert float(shown.split()[0]) == pytest.approx(result["held_out"]["mean_hours"], abs=0.5)
