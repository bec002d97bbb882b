"""What the page can ask for, through its server's own application."""

import json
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
from dbl.explore.table import carried
from tests.commands import TINY, wait_for
from tests.explore.towns import BRIDGE, RULED_OUT, WIDENED, quick_town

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
        return client.get(f"{HOME}/secret/state").json if state["behind"] else state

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
    assert state["provisional"] and state["note"] == "This took 1 lane from the plan."
    assert "1 of its 2 lanes" in state["scene"]["alternatives"][0]["problem"]
    wait_for(lambda: not desk.city.provisional)
    assert ask("undo")["scene"]["alternatives"][0]["problem"] == ""
    assert desk.draft.plan.sum() == 2


def test_a_new_area_sets_aside_the_corrections_outside_it(ask, desk):
    state = ask("set_area", box=[-30.02, 39.9985, -29.98, 40.02])
    assert state["note"] == "Set aside until the area holds them: 1 correction."
    assert lanes_in(state)[RULED_OUT]["rule"] == "forbidden"
    assert WIDENED in (desk.city.folder / "edits.outside.csv").read_text("utf-8")
    assert "# the hours to study" in desk.city.project.read_text()


def test_a_correction_follows_its_street_when_the_area_renumbers_it():
    rows = [{"id": id, "name": ""} for id in ("w1.1f", "w1.2f:setback", "1")]
    whole, cut = {"w1.1f": "North", "w1.2f": "South", "1": ""}, {"w1.1f": "South", "1": ""}
    inside, outside = carried(rows, [], whole, cut)
    assert [row["id"] for row in inside] == ["w1.1f:setback", "1"]
    inside, outside = carried(inside, outside, cut, whole)
    assert [row["id"] for row in inside] == [row["id"] for row in rows] and not outside


def test_an_edit_made_elsewhere_is_followed_and_never_undone(ask, desk, client):
    ask("switch", lanes=[BRIDGE], on=True)
    desk.plans.draft.write_text(f"candidate_id\n{WIDENED}\n")
    lanes = lanes_in(client.get(f"{HOME}/secret/state").json)
    assert [id for id, lane in lanes.items() if lane["on"]] == [WIDENED]
    assert ask("undo")["error"] == "draft.csv has since been changed elsewhere"
    shutil.rmtree(desk.plans.folder)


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
            traffic_key(each, context) for each in (scenario, replace(scenario, candidates=dear))
        }

    assert len(keys(desk.city.scenario)) == 1
    assert len(keys(replace(desk.city.scenario, objective="net_benefit", year=context.year))) == 2


def test_one_design_takes_the_place_of_another_and_has_a_rule_of_its_own(ask):
    setback = f"{RULED_OUT}:setback"
    ask("switch", lanes=[RULED_OUT, BRIDGE], on=True)
    lanes = lanes_in(ask("switch", lanes=[setback], on=True))
    assert {id for id, lane in lanes.items() if lane["on"]} == {setback, BRIDGE}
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
