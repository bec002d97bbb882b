"""The page in a real browser, with streets named to do harm."""

import csv
import io
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image

from dbl.engine import Evaluator
from dbl.evaluation.draws import Robustness
from dbl.evaluation.effects.findings import examine
from dbl.inputs.geometry.geo import local_crs
from dbl.output.report.options import ReportOptions
from dbl.output.report.page import Background, write_report
from dbl.scenario import Note
from tests.formulas import bits, small_grid

SCRIPT = "</script><script>window.harmed=1</script><img src=x onerror=harmed=1><!--{{7*7}}"
FORMULA = '=HYPERLINK("x","São & Co")'
PLAN, RIVAL = bits("110001100100"), bits("011000000100")


@pytest.fixture(scope="module")
def findings():
    grid = small_grid()

    def renamed(items):
        swap = {"Row 1": SCRIPT, "Column 1": FORMULA}
        return tuple(
            replace(item, name=item.name.replace(old, new))
            for item in items
            for old, new in [next((x for x in swap.items() if x[0] in item.name), ("", ""))]
        )

    scenario = replace(
        grid,
        name=SCRIPT,
        roads=replace(grid.roads, links=renamed(grid.roads.links), crs=local_crs([10], [50])),
        transit=replace(grid.transit, lines=renamed(grid.transit.lines)),
        candidates=renamed(grid.candidates),
        notes=(Note("caveat", SCRIPT),),
        credits=(SCRIPT,),
    )
    return examine(scenario, Evaluator(scenario), PLAN, RIVAL, Robustness(check_draws=2), 20)


@pytest.fixture(scope="module")
def path(findings, tmp_path_factory):
    background = Background(terms=[SCRIPT], rival_name=SCRIPT)
    return write_report(findings, background, ReportOptions(), tmp_path_factory.mktemp("report"))


@pytest.fixture
def page(browser, path):
    """The report, which must log nothing and ask for nothing, whatever the test does with it."""
    page, complaints, requests = browser.new_page(viewport={"width": 1366, "height": 768}), [], []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    yield page
    assert page.evaluate("window.harmed") is None
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def click_lane(page, lane):
    """With the mouse, where the lane is drawn."""
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator(f'#map path[data-lane="{lane}"]').bounding_box()
    page.mouse.click(box["x"] + 0.45 * box["width"], box["y"] + 0.45 * box["height"])
    return page.locator("#panel").inner_text()


def drawn(page):
    return page.locator("#map path.values").evaluate_all("all => all.map(p => p.outerHTML).join()")


def test_clicking_a_lane_and_moving_the_slider(page, findings):
    panel = click_lane(page, 1)
    worth, (partner, _), *_ = findings.worth.hours[1], *findings.worth.partners(1)
    links = list(findings.scenario.candidates[1].links)
    assert "eastbound, block 2" in panel
    assert f"{abs(worth):.{1 if abs(worth) >= 1 else 2}f} hours" in panel
    assert ("would cost" if worth > 0 else "would save") in panel
    riders = findings.planned.links.riders_per_hour[links].max()
    assert page.locator("#panel dd").all_inner_texts() == ["0.40", "10", f"{riders:,.0f}"]
    assert page.locator("#panel .partners button").first.get_attribute("data-lanes") == str(partner)
    # The other direction of the same block lies right beside it.
    assert "westbound, block 2" in click_lane(page, 4)

    page.locator("#time").press("Home")
    assert "Queues at minute 1\n" in page.locator("#legend").inner_text()
    early = drawn(page)
    page.locator("#time").press("End")
    assert "Queues at minute 24" in page.locator("#legend").inner_text()
    assert len(drawn(page)) > len(early)


def test_every_view_draws_something_else(page):
    seen = set()
    for layer in ("delay", "speed", "queue"):
        page.locator(f"[value={layer}]").check()
        for moment in ("before", "after", "difference"):
            page.locator(f"[value={moment}]").check()
            seen.add(drawn(page))
    page.select_option("#pair", "2,1")
    assert len(seen | {drawn(page)}) == 10
    page.locator("[value=lanes]").check()
    assert "Only in the other plan" in page.locator("#legend").inner_text()

    page.locator("#lanes").get_by_text("Id", exact=True).click()
    ids = page.locator("#lanes tbody td:last-child").all_inner_texts()
    assert ids == [str(lane + 1) for lane in np.flatnonzero(PLAN)[::-1]]
    page.locator("#lanes tbody button").first.press("Enter")
    assert page.evaluate("document.activeElement.id") == "panel"
    assert page.pdf().startswith(b"%PDF")


def test_a_street_named_like_a_script_stays_text(page):
    assert page.title() == f"Bus lanes for {SCRIPT}"
    for part in ("#answer .works", "#streets", "#compare", "#lines", "#lanes", "#credits"):
        assert SCRIPT in page.locator(part).inner_text()
    assert SCRIPT in click_lane(page, 0)
    assert FORMULA in click_lane(page, 6)
    assert SCRIPT in page.locator("#map .name").all_inner_texts()
    assert page.locator("script").count() == 2
    assert page.locator("img:not([src^='data:'])").count() == 0


@pytest.mark.parametrize("name", ["links.csv", "bus_lines.csv", "lanes.csv"])
def test_a_street_named_like_a_formula_stays_text(path, name):
    with (path.parent / name).open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert any(cell.startswith("'" + FORMULA) for cell in cells)
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_a_base_map_is_fetched_from_the_address_given(browser, findings, tmp_path):
    asked, tile = [], io.BytesIO()
    Image.new("RGB", (1, 1)).save(tile, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        options = ReportOptions(basemap=address, basemap_credit="Tiles by the test")
        page = browser.new_page()
        try:
            page.goto(write_report(findings, Background(), options, tmp_path).as_uri())
            page.locator(".leaflet-tile-loaded").first.wait_for(state="attached", timeout=120_000)
            assert "Tiles by the test" in page.locator("#map-credit").inner_text()
        finally:
            page.close()
            server.shutdown()
    zoom, column, _ = asked[0].strip("/").split("/")
    assert 360 * int(column) / 2 ** int(zoom) - 180 == pytest.approx(10, abs=0.1)
