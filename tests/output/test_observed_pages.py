"""Observed delay in a browser: task=observe's own report."""

import numpy as np
import pandas as pd

from tests.observed.city import City
from tests.observed.runs import by_cell, observe, saved

NAME = "=1+1 <img src=x onerror=alert(1)>"


def test_the_report_maps_each_period_and_charts_each_route(tmp_path, browser):
    city = City(slow={"5-0-0": 3.0})
    rows = city.stop_times(range(2), np.random.default_rng(0))
    stops = city.write_feed(tmp_path / "feed") / "stops.txt"
    stops.write_text(stops.read_text().replace("Stop 5-0-0", NAME))
    tables = observe(tmp_path, saved(tmp_path, rows), f"network.gtfs={stops.parent}")
    assert tables["hot_spots"].from_stop[0] == f"'{NAME}"
    assert pd.read_excel(tmp_path / "out/observed.xlsx", "hot_spots").from_stop[0] == NAME
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda asked: asked.url.startswith(("file:", "data:")) or faults.append(asked)
    )
    page.goto((tmp_path / "out/report.html").as_uri())

    def slowest_drawn():
        return page.locator('#map path.values[stroke="#7f2704"]').get_attribute("d").count("L")

    # Only the planted stretch is under 10 km/h, and only in the peaks.
    page.select_option("#period", label="07:00\N{EN DASH}09:00")
    assert slowest_drawn() > 0
    page.select_option("#period", label="09:00\N{EN DASH}16:00")
    assert slowest_drawn() == 0
    page.click("#hot_spots button >> nth=0")
    assert NAME in page.inner_text("#panel h3") and not page.locator("#panel img").count()
    cells = page.locator("#panel tbody tr").nth(1).locator("td").all_inner_texts()
    peak = by_cell(tables["segments"]).loc["5-0-0", "7-0-0", "07:00"]
    assert int(cells[1]) == peak.buses and abs(int(cells[2]) - peak.median_s) <= 0.5
    hours = page.locator("#chart thead th").all_inner_texts()[1:]
    speeds = dict(zip(hours, page.locator("#chart .marked td").all_inner_texts(), strict=True))
    assert int(speeds["07"]) < 10 and int(speeds["12"]) > 25
    page.select_option("#course", index=5)
    assert page.locator("#chart tbody tr").count() == 7 and not faults
