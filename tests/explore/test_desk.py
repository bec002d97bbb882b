"""What the page can ask for, through its server's own application."""

import json
import re
import shutil
import threading
from contextlib import closing
from dataclasses import replace

import pytest

import dbl
from dbl.app.config.project import read_project
from dbl.app.runs.context import Context
from dbl.explore.city import with_keys
from dbl.explore.desk import Desk
from dbl.explore.plans import file_stem
from dbl.explore.server import MAX_REQUEST_BYTES, listening, make_app
from dbl.explore.study import traffic_key
from tests.commands import TINY, wait_for
from tests.explore.towns import BRIDGE, RULED_OUT, VELLUM, WIDENED, quick_town

HOME = "http://127.0.0.1:8000"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """One desk for all tests, each of which undoes what it did. It simulates no draws."""
    project = quick_town(tmp_path_factory.mktemp("desk") / "town")
    desk = Desk(Context.create(str(project), "task=explore", folder=project.parents[1]), None)
    desk.drawer.close()
    return desk


def files_of(desk):
    return {path: path.read_bytes() for path in desk.city.folder.rglob("*") if path.is_file()}


@pytest.fixture
def desk(town):
    before = files_of(town)
    yield town
    with town.lock:
        while town.history.done:
            town.undo()
    assert files_of(town) == before


@pytest.fixture
def client(desk):
    return make_app(desk, "secret", 8000).test_client()


@pytest.fixture
def ask(client):
    def post(action, **values):
        state = client.post(f"{HOME}/secret/{action}", json=values, headers={"Origin": HOME}).json
        return (
            client.get(f"{HOME}/secret/state").json
            if state["behind"] and not state["error"]
            else state
        )

    return post


def lanes_in(state):
    traffic = state["scene"]["traffic"]
    lanes = zip(traffic["lanes"], traffic["cases"][1]["plan"], strict=True)
    return {lane["id"]: lane | {"on": on} for lane, on in lanes}


@pytest.mark.parametrize(
    ("address", "origin", "status"),
    [
        (f"{HOME}/switch", HOME, 403),
        (f"{HOME}/secreT/switch", HOME, 403),
        (f"{HOME}/sécret/switch", HOME, 403),
        (f"{HOME}/secret/switch", None, 403),
        (f"{HOME}/secret/switch", "null", 403),
        (f"{HOME}/secret/switch", "http://127.0.0.1:8001", 403),
        ("http://other.example:8000/secret/switch", "http://other.example:8000", 403),
        (f"{HOME}/secret/close", HOME, 404),
        (f"{HOME}/secret/switch", HOME, 200),
    ],
)
def test_only_the_page_with_its_token_can_change_anything(client, desk, address, origin, status):
    headers = {"Origin": origin} if origin else {}
    response = client.post(address, json={"lanes": [BRIDGE], "on": True}, headers=headers)
    assert (response.status_code, desk.plans.draft.exists()) == (status, status == 200)


def test_nothing_is_read_without_the_token_or_from_outside_the_exports(client):
    assert client.get(f"{HOME}/").status_code == client.get(f"{HOME}/state").status_code == 403
    foreign = {"Origin": "http://other.example"}
    assert client.get(f"{HOME}/secret/state", headers=foreign).status_code == 403
    for path in ("exports/../city.yaml", "exports/%2E%2E/plan.csv", "city.yaml"):
        assert client.get(f"{HOME}/secret/{path}").status_code in (404, 405)
    with listening(0) as bound:
        assert bound.getsockname()[0] == "127.0.0.1"
        with pytest.raises(dbl.InputError, match=r"task\.port"), listening(bound.getsockname()[1]):
            pass


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (" " * (MAX_REQUEST_BYTES + 1), 413),
        ("[" * 100_000, 400),
        ('{"name": ["a"]}', 400),
        ('{"name": "\\ud800"}', 400),
        ('{"name": {"_target_": "dbl.app.config.run.Tracking"}}', 400),
    ],
    ids=["large", "deep", "list", "surrogate", "class"],
)
def test_a_malformed_request_is_refused(client, body, status):
    response = client.post(f"{HOME}/secret/keep", data=body, headers={"Origin": HOME})
    assert response.status_code == status


def test_a_rule_and_a_cost_reach_the_table_and_keep_the_draws(ask, desk):
    simulations = desk.city.simulations
    ask("set_cost", lane=BRIDGE, cost=1200.5)
    lane = lanes_in(state := ask("set_rule", lane=BRIDGE, rule="forced"))[BRIDGE]
    assert (lane["rule"], lane["cost"], lane["on"]) == ("forced", 1200.5, 1)
    assert desk.city.simulations is simulations and not state["provisional"]
    assert desk.city.scenario.fingerprint == dbl.load_scenario(str(desk.city.project)).fingerprint
    ask("set_rule", lane=RULED_OUT, rule="free")
    assert RULED_OUT not in desk.city.inputs.table.read_text("utf-8")


def test_a_correction_that_the_import_would_refuse_changes_nothing(ask, desk):
    links = lanes_in(ask("set_rule", lane=BRIDGE, rule="forced"))[BRIDGE]["links"]
    before = files_of(desk)
    assert "cannot be forced" in ask("set_lanes", links=links, lanes=1)["error"]
    assert "between 1 and 12" in ask("set_lanes", links=links, lanes=0)["error"]
    assert "town.osm" in ask("set_area", box=[10, 10, 10.01, 10.01])["error"]
    assert files_of(desk) == before


def test_a_narrowed_street_leaves_the_plans_and_the_traffic_is_fitted_again(ask, desk):
    links = lanes_in(ask("switch", lanes=[BRIDGE, WIDENED], on=True))[WIDENED]["links"]
    ask("keep", name="Both")
    state = ask("set_lanes", links=links, lanes=1)
    assert state["provisional"] and desk.draft.plan.sum() == 1
    assert "Folio Avenue northbound" in state["scene"]["alternatives"][0]["problem"]
    wait_for(lambda: not desk.city.provisional)
    assert ask("undo")["scene"]["alternatives"][0]["problem"] == ""
    assert desk.draft.plan.sum() == 2


def test_a_signal_is_corrected_in_a_table_that_the_command_line_reads(ask, desk):
    link = desk.city.scenario.roads.signals[0].greens[0].link
    ask("set_signal", link=link, column="green_s", value=33)
    shown = ask("set_signal", link=link, column="priority", value=1)["scene"]["signals"][str(link)]
    assert (shown["green_s"], shown["priority"], shown["actuated"]) == (33, True, False)
    assert "between 20 and 300" in ask("set_signal", link=link, column="cycle_s", value=5)["error"]
    signal = dbl.load_scenario(str(desk.city.project)).roads.signals[0]
    assert signal == desk.city.scenario.roads.signals[0] and signal.priority


def test_corrections_and_plans_find_their_streets_on_a_newer_map(desk, tmp_path):
    desk.set_cost(BRIDGE, 8000)
    desk.set_rule(VELLUM, "forbidden")
    desk.switch([BRIDGE, f"{WIDENED}:setback"], True)
    copy = shutil.copytree(desk.city.folder, tmp_path / "town")
    # Every way gets another id, and the whole town is surveyed 3 m further north.
    text = re.sub(r'(way id|"way" ref)="(\d+)"', r'\1="7\2"', (copy / "town.osm").read_text())
    text = re.sub(r' lat="(.+?)"', lambda lat: f' lat="{float(lat[1]) + 3e-5:.7f}"', text)
    (copy / "town.osm").write_text(text)
    newer = Context.create(str(copy / "city.yaml"), f"plan={copy}/plans/draft.csv")

    def facts(scenario, plan):
        lanes = zip(scenario.candidates, plan, strict=True)
        return [(lane.name, lane.rule, lane.cost, on) for lane, on in lanes]

    assert not {lane.id for lane in newer.scenario.candidates} & {BRIDGE, VELLUM}
    assert facts(newer.scenario, newer.plan) == facts(desk.city.scenario, desk.draft.plan)


def test_rows_that_an_earlier_version_set_aside_come_back_with_their_street(desk):
    aside = desk.city.folder / "edits.outside.csv"
    aside.write_text('id,name,cost\nw9.1f,"Westmarch Road eastbound, to Quill Bridge",70\n')
    desk.set_area([-30.03, 39.98, -29.97, 40.02])
    assert {lane.id: lane.cost for lane in desk.city.scenario.candidates}[BRIDGE] == 70
    assert not aside.exists() and "# the hours to study" in desk.city.project.read_text()
    desk.undo()
    aside.unlink()


def test_the_plan_on_the_map_keeps_its_rules(ask, desk):
    def on():
        plan = desk.city.context.read_plan(desk.plans.draft)
        assert (plan == desk.draft.plan).all()
        return {desk.city.scenario.candidates[lane].id for lane in plan.nonzero()[0]}

    ask("switch", lanes=[f"{VELLUM}:setback", WIDENED], on=True)
    ask("keep", name="Before")
    ask("set_rule", lane=VELLUM, rule="forbidden")
    ask("set_rule", lane=BRIDGE, rule="forced")
    assert on() == {BRIDGE, WIDENED}
    assert "Westmarch" in ask("search", keep=True, limits={"budget_km": 0.5})["error"]
    assert ask("switch", lanes=[VELLUM], on=True)["error"] and not desk.job
    ask("clear")
    assert on() == {BRIDGE}
    assert "Vellum" in ask("open", name="Before")["note"] and on() == {BRIDGE, WIDENED}


def test_a_cancelled_export_leaves_the_one_before_it_whole(ask, desk, monkeypatch):
    def export(context):
        (context.folder / "report.html").write_text(str(context.plan.sum()))
        while context.plan.sum() > 1:
            context.say("Weighing")

    monkeypatch.setattr(desk, "_run_task", export)
    ask("switch", lanes=[BRIDGE], on=True)
    ask("export", name=None)
    wait_for(lambda: desk.job.status == "done")
    first = {file.name: file.read_bytes() for file in desk.city.folder.glob("exports/draft/*")}
    ask("switch", lanes=[WIDENED], on=True)
    ask("export", name=None)
    ask("cancel")
    wait_for(lambda: desk.job.status == "cancelled")
    assert first == {f.name: f.read_bytes() for f in desk.city.folder.glob("exports/draft/*")}
    assert ask("dismiss")["scene"]["exports"] == {"draft": ["report.html", "plan.csv"]}
    shutil.rmtree(desk.city.folder / "exports")


def test_an_edit_made_elsewhere_is_followed_and_never_undone(ask, desk, client):
    ask("switch", lanes=[BRIDGE], on=True)
    ours = desk.plans.draft.read_bytes()
    desk.plans.draft.write_text(f"candidate_id\n{WIDENED}\n")
    lanes = lanes_in(client.get(f"{HOME}/secret/state").json)
    assert [id for id, lane in lanes.items() if lane["on"]] == [WIDENED]
    assert "draft.csv" in ask("undo")["error"] and len(desk.history.done) == 1
    desk.plans.draft.write_bytes(ours)


def test_any_name_stays_one_file_in_the_folder_of_plans(ask, desk):
    names = ["../../up", "=1+1, São: 50%", "con", "."]
    for name in names:
        state = ask("keep", name=name)
    assert {each["name"] for each in state["scene"]["alternatives"]} == set(names)
    assert {path.stem for path in desk.plans.folder.iterdir()} == set(map(file_stem, names))
    assert all("is taken" in ask("keep", name=name)["error"] for name in ("Draft", "CON"))


def test_a_grid_takes_lanes_but_no_corrections(tmp_path):
    context = Context.create(*TINY, "task=explore", "plan=100000000001", folder=tmp_path)
    with closing(Desk(context, None)) as desk:
        desk.switch([context.scenario.candidates[1].id], True)
        assert context.read_plan(tmp_path / "plans/draft.csv").nonzero()[0].tolist() == [0, 1, 11]
        with pytest.raises(dbl.InputError, match="no inputs to correct"):
            desk.set_lanes([0], 3)


def test_a_cost_changes_the_draws_only_where_it_is_part_of_the_objective(desk):
    context = desk.city.context

    def keys(scenario):
        dear = (replace(scenario.candidates[0], cost=1e6), *scenario.candidates[1:])
        return {
            traffic_key(each, context.robust)
            for each in (scenario, replace(scenario, candidates=dear))
        }

    assert len(keys(desk.city.scenario)) == 1
    assert len(keys(replace(desk.city.scenario, objective="net_benefit", year=context.year))) == 2


def test_one_design_takes_the_place_of_another_and_has_a_rule_of_its_own(ask):
    setback = f"{RULED_OUT}:setback"
    ask("switch", lanes=[VELLUM, BRIDGE], on=True)
    lanes = lanes_in(ask("switch", lanes=[f"{VELLUM}:setback"], on=True))
    assert {id for id, lane in lanes.items() if lane["on"]} == {f"{VELLUM}:setback", BRIDGE}
    assert lanes[setback]["rule"] == "forbidden"
    lanes = lanes_in(ask("set_rule", lane=setback, rule="free"))
    assert (lanes[setback]["rule"], lanes[RULED_OUT]["rule"]) == ("free", "forbidden")
    ask("set_rule", lane=setback, rule="forced")
    assert "choose one of them" in ask("set_rule", lane=RULED_OUT, rule="forced")["error"]


def test_a_search_keeps_the_lanes_that_are_on_and_can_be_cancelled(ask, desk, monkeypatch):
    begun, asked = threading.Event(), []

    def endless(context):
        asked.append(context.options)
        with context.progress("auto, seed 0", 4) as bar:
            wait_for(lambda: bar.update(1) or begun.set())

    monkeypatch.setattr(desk, "_run_task", endless)
    ask("switch", lanes=[BRIDGE], on=True)
    ask("search", keep=True, limits={"budget_km": 1.5})
    wait_for(begun.is_set)
    state = ask("export", name=None)
    assert "under way" in state["error"] and state["job"]["share"] == 0.25
    assert (asked[0].forced, asked[0].budget_km) == ((BRIDGE,), 1.5)
    ask("cancel")
    wait_for(lambda: desk.job.status == "cancelled")


@pytest.mark.parametrize(
    "text",
    ["network:\n  start: 17:00  # peak\n", "network.start: 17:00  # peak\nnetwork.bbox: null\n"],
)
def test_a_key_is_set_in_a_project_however_it_is_laid_out(tmp_path, text):
    keys = {"network.bbox": [1, 2, 1.1, 2.1], "network.candidates.table": "a.csv"}
    (path := tmp_path / "city.yaml").write_text(changed := with_keys(text, keys))
    settings = read_project(path).settings
    assert json.loads(settings["network.bbox"]) == keys["network.bbox"]
    assert settings.keys() == {*keys, "network.start"} and "17:00  # peak" in changed
