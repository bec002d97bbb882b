"""The example town's business case: by hand, in the workbook, and on the page."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from openpyxl import load_workbook

from dbl.app.config import compose
from dbl.app.config.run import run_folder
from dbl.app.config.schema import plain
from dbl.app.runs.context import Context
from dbl.engine import Evaluator
from dbl.errors import InputError
from dbl.evaluation.draws import CHECK_STREAM, make_draw
from dbl.output.case.workbook import WORKBOOK, write_workbook
from tests.app.runs.test_advising import BRIDGE, UNTRACKED, lanes, ran
from tests.commands import ROOT

DRAWS = 4
TOWN = (
    *UNTRACKED,
    *("ltm.window_start_s=900", "ltm.horizon_s=4500"),
    *(f"robust.check_draws={DRAWS}", "robust.corridor_draws=2", f"case.traced_draws={DRAWS}"),
    *("case.currency=EUR", "case.value_of_time=12", "case.bus_hour_cost=80"),
    *("case.life_years=10", "case.discount_rate=0.05", "case.upkeep_share=0.02"),
    *("case.days=200", "case.hours=1.5", "case.measure=in_vehicle", "report.max_evaluations=0"),
)
DAY = ("case.periods.midday.hours=5", "case.periods.evening.hours=2")
PRICED = ("objective=net_benefit", "report.enabled=false", "max_evaluations=60")


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    context = Context.create(*TOWN)
    bits = "".join(str(int(bit)) for bit in lanes(context, BRIDGE))
    asked = ("task=report", f"plan={bits}", "case.cost_per_km.take=100000")
    context, run = ran(tmp_path_factory.mktemp("case"), *TOWN, *DAY, *asked)
    return context, run, run.extras["case"]


def bus_hours(trace):
    """The whole runs of the buses that leave in the studied hour, from each one's own times."""
    ends_s = np.concatenate([line.times_s[:, [0, -1]] for line in trace.lines])
    return np.diff(ends_s[ends_s[:, 0] >= 900]).sum() / 3600


def test_the_towns_case_is_the_calculation_by_hand(done):
    context, run, case = done
    morning, (midday, evening) = context.scenario, (each.scenario for each in context.year.others)
    assert midday.demand.trips_per_s == pytest.approx(0.7 * morning.demand.trips_per_s)
    assert evening.demand.trips_per_s == pytest.approx(morning.demand.trips_per_s.T)
    people, buses = np.zeros((2, DRAWS))
    # 200 days of 1.5, 5 and 2 hours.
    for period, hours in ((morning, 300), (midday, 1000), (evening, 400)):
        for k in range(DRAWS):
            draw = make_draw(period, context.robust, CHECK_STREAM, k).scenario
            settings = replace(draw.settings, rerouting=case["drivers"] == "rerouted")
            day = Evaluator(replace(draw, settings=settings), base=Evaluator(period))
            today, planned = day.trace(run.plan & False, 3600), day.trace(run.plan, 3600)
            assert not planned.outcome.gridlock
            people[k] += hours * (today.outcome.total_hours - planned.outcome.total_hours)
            buses[k] += hours * (bus_hours(today) - bus_hours(planned))
    benefits, cost = 12 * people + 80 * buses, 100_000 * run.lane_km
    yearly = (0.129505 + 0.02) * cost  # The tables' capital recovery factor for 10 years at 5%.
    benefit, half = benefits.mean(), 3.182 * benefits.std(ddof=1) / 2
    expected = {"mean": benefit, "low": benefit - half, "high": benefit + half}
    assert case["benefit"] == pytest.approx(expected, abs=0.002 * benefit)
    assert case["bus_hours_freed"]["mean"] == pytest.approx(buses.mean(), rel=0.02)
    assert case["net_benefit"]["mean"] == pytest.approx(benefit - yearly, rel=0.002)
    assert case["benefit_cost_ratio"]["mean"] == pytest.approx(benefit / yearly, rel=0.002)
    assert case["payback_years"]["mean"] == pytest.approx(cost / (benefit - cost / 50), rel=0.002)
    guessed = [each["key"] for each in case["inputs"] if each["placeholder"]]
    assert guessed == ["case.periods.midday.traffic", "case.periods.evening.traffic"]


def test_the_parts_add_up_to_the_headline(done):
    _, run, case = done
    morning, gain = case["periods"][0], run.extras["held_out"]
    ends = {end: gain[f"{end}_hours"] for end in ("mean", "low", "high")}
    assert morning["window_hours_saved"] == pytest.approx(ends)
    assert sum(row["hours"]["mean"] for row in morning["zones"]) == pytest.approx(ends["mean"])
    total = sum(period["benefit"]["mean"] for period in case["periods"])
    assert total == pytest.approx(case["benefit"]["mean"])
    freed = sum(row["buses_freed"]["mean"] for row in morning["routes"])
    assert freed == pytest.approx(morning["buses_freed"]["mean"], rel=0.02)
    assert len({(row["route"], row["destination"]) for row in morning["routes"]}) == 8


def test_every_figure_at_the_top_of_the_page_is_in_a_table_under_it(done):
    page = (done[1].folder / "report.html").read_text(encoding="utf-8").partition("<main>")[2]

    def text(markup):
        return " ".join(html.unescape(re.sub("<[^>]+>", "", markup)).split())

    tiles = {
        text(k): text(v) for k, v in re.findall(r"<dt>(.*?)</dt>\s*<dd(?:.*?)>(.*?)</dd>", page)
    }
    rows = {}
    for name, cells in re.findall(r'<th scope="row">(.*?)</th>(.*?)</tr>', page, re.S):
        rows[text(name)] = list(map(text, re.findall(r"<td.*?>(.*?)</td>", cells, re.S)))
    for tile in ("Bus journey time", "Car journey time"):
        percent = rows[f"{tile}, for today's trips"][-1].lstrip("+\N{MINUS SIGN}")
        assert tiles[tile].split()[0] == (percent if float(percent[:-1]) >= 0.5 else "Same")
    assert tiles["Net benefit"].split()[0] == rows["Net benefit"][0].split()[0]
    assert rows["In cars"][0] == rows["Car journey time, for today's trips"][0]
    shown = tiles["Time saved"], rows["In vehicles"][2], rows["Everyone"][3]
    saved, rise, by_zone = (float(x.split()[0].replace("\N{MINUS SIGN}", "-")) for x in shown)
    assert [-rise, by_zone] == pytest.approx([saved] * 2, abs=0.5 if saved >= 20 else 0.06)
    named = re.findall(r"(?:most of all|namely) line (.*?): its running time is ([\d.]+)%", page)
    for route, percent in named:
        assert float(rows[text(route)][8][1:-1]) == pytest.approx(float(percent), abs=0.5)
    saved = (row["run_minutes"]["saved"] for row in done[2]["periods"][0]["routes"])
    assert bool(named) == any(each["low"] * each["high"] > 1e-4 for each in saved)


def test_the_workbook_has_the_figures_and_keeps_text_as_text(done, tmp_path):
    context, run, case = done
    summary = {row[0]: row[2:] for row in load_workbook(run.folder / WORKBOOK)["Summary"].values}
    assert summary["Net benefit"] == pytest.approx(tuple(case["net_benefit"].values()))
    names = ["=1+1", "#REF!", "007", "bell\a"]
    odd = case | {"currency": "=A1", "lanes": [case["lanes"][0] | {"name": n} for n in names]}
    write_workbook(tmp_path / WORKBOOK, odd, replace(context.scenario, credits=("=NOW()",)))
    book = load_workbook(tmp_path / WORKBOOK)
    assert [cell.value for cell in book["Lanes"]["B"][1:]] == ["=1+1", "#REF!", "007", "bell "]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


@pytest.mark.parametrize("search", [("robust=expected",), ("robust=none", "algo=greedy")])
def test_net_benefit_builds_only_what_covers_its_cost_and_says_so_in_money(tmp_path, search):
    designs = ("take", "setback", "kerb")
    others = [each.id for each in Context.create(*TOWN).scenario.candidates if each.id != BRIDGE]
    town = [key for key in TOWN if "unknowns" not in key or "robust=none" not in search]
    asked = (*town, *PRICED, *search, f"forbidden={others}", "robust.check_draws=48")
    _, cheap = ran(tmp_path / "cheap", *asked, *(f"case.cost_per_km.{d}=1e4" for d in designs))
    _, dear = ran(tmp_path / "dear", *asked, *(f"case.cost_per_km.{d}=1e9" for d in designs))
    assert cheap.extras["verdict"] == cheap.extras["case"]["verdict"] == "pays"
    net = cheap.gain.mean * 12 * 300
    assert cheap.extras["case"]["net_benefit"]["mean"] == pytest.approx(net)
    assert re.search(r"net benefit of .* EUR a year", " ".join(cheap.extras["remarks"]))
    assert dear.extras["verdict"] == "none" and not dear.plan.any()


def test_prices_name_a_runs_folder_only_where_they_change_its_result():
    def differs(*overrides):
        folders = (plain(compose(*overrides, *more)) for more in ([], ["case.days=300"]))
        return len(set(map(run_folder, folders))) == 2

    assert differs("objective=net_benefit") and differs("task=evaluate") and not differs()


def test_a_period_takes_its_own_trips_and_a_finished_search_new_prices(tmp_path):
    (tmp_path / "noon.csv").write_text("o_zone_id,d_zone_id,volume\nwest,east,700\neast,west,500\n")
    street = ROOT / "docs/examples/high_street"
    asked = (
        *("network=gmns", f"network.path={street}", f"network.lines={street}/lines.csv"),
        *("robust=none", "robust.check_draws=2", "robust.corridor_draws=2", "algo=greedy"),
        *("tracking.enabled=false", "report.enabled=false", "threads=1", "max_evaluations=2"),
    )
    asked += (f"forced=[{Context.create(*asked).scenario.candidates[0].id}]",)
    _, first = ran(tmp_path / "run", *asked)
    noon = f"case.periods.midday={{hours:4,buses:0.5,path:'{tmp_path}/noon.csv'}}"
    _, again = ran(tmp_path / "run", *asked, "case.value_of_time=30", noon)
    assert again.wall_seconds == first.wall_seconds
    (morning,), (same, midday) = (run.extras["case"]["periods"] for run in (first, again))
    assert same["window_hours_saved"] == morning["window_hours_saved"]
    assert (midday["trips_per_hour"], midday["buses_per_hour"]) == pytest.approx((1200, 15))
    asked = ("task=report", f"task.run={tmp_path}/run", "report.max_evaluations=0", "case.days=125")
    _, half = ran(tmp_path / "report", *asked)
    benefits = [run.extras["case"]["benefit"]["mean"] for run in (half, again)]
    assert 2 * benefits[0] == pytest.approx(benefits[1])


def test_a_period_cannot_overlap_the_studied_one():
    context = Context.create(*TOWN, *DAY, "case.periods.midday.start=07:30")
    with pytest.raises(InputError, match=r"midday overlaps network\.start"):
        _ = context.year
