import dataclasses

import pytest
import yaml

import dbl
from dbl.app.config import compose, typed
from dbl.app.config.overrides import protect
from dbl.app.config.run import CONF, GROUPS, RunOptions, run_folder
from dbl.app.config.schema import plain
from dbl.scenario import Settings
from dbl.scenario.grid import Grid, UniformDemand


def test_a_network_brings_its_demand_unless_the_user_names_another():
    assert dbl.load_scenario("network=grid5").demand.trips_per_hour == pytest.approx(28_000)
    scenario = dbl.load_scenario("network=grid5", "demand=grid7", "objective=logsum")
    assert scenario.demand.trips_per_hour == pytest.approx(48_800)
    assert (len(scenario.candidates), scenario.objective) == (16, "logsum")


@pytest.mark.parametrize(
    ("file", "kind"),
    [("network/grid7", Grid), ("demand/grid7", UniformDemand), ("ltm/grid7", Settings)],
)
def test_a_config_file_lists_every_key_of_its_dataclass(file, kind):
    keys = set(yaml.safe_load((CONF / f"{file}.yaml").read_text())) - {"_target_", "defaults"}
    assert keys == {field.name for field in dataclasses.fields(kind)}


def test_the_main_file_lists_every_top_level_key():
    assert set(compose()) == {*GROUPS, *(field.name for field in dataclasses.fields(RunOptions))}


@pytest.mark.parametrize("text", ["0010", "1_0", "1e10", "São Paulo (2)/o'neil=1.csv"])
def test_a_plan_arrives_as_typed(text):
    assert compose(f"plan={text}").plan == text


def test_sweeps_and_lists_are_left_for_hydra_to_read():
    for override in ("seed=range(30)", "algo=ga1,boa", "network.bbox=[1,2,3,4]", "~seed"):
        assert protect(override) == override
    assert protect("plan=0011,1100") == "plan='0011','1100'"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("sead=1", "there is no key sead; did you mean seed"),
        ("network=grid9", "network must be one of .*grid5.*not 'grid9'"),
        ("network.gtfs=feed.zip", "the chosen network has no key network.gtfs"),
        ("+ltm.thetta=1", "there is no key ltm.thetta; did you mean ltm.theta"),
        ("forced=a,b", r"forced has several values: add -m .* 'forced=\[a,b\]' for a list"),
        ("town.osm", "'town.osm' is not of the form key=value"),
        ("algo=3", "a group such as algo takes a name"),
        ("ltm.theta=-1", "ltm.theta must be above 0"),
        ("demand.seed=${nothing}", "demand.seed: .*nothing"),
    ],
)
def test_a_bad_override_is_refused_by_name(override, message):
    with pytest.raises(dbl.InputError, match=message):
        dbl.load_scenario(override)


def test_a_users_folder_adds_options(tmp_path):
    (tmp_path / "ltm").mkdir()
    (tmp_path / "ltm" / "mine.yaml").write_text("defaults: [grid7, _self_]\ntheta: 0.5\n")
    assert typed(compose("ltm=mine", config_dirs=[str(tmp_path)]).ltm).theta == 0.5


def test_a_folder_is_named_by_what_decides_the_result():
    config = plain(compose("budget_km=5"))
    name = run_folder(config)
    assert name.startswith("optimize/grid7/pbil-seed0-")
    assert run_folder(config | {"threads": 3, "budget_km": 5.0, "tracking": {}}) == name
    assert run_folder(config | {"budget_km": 6}) != name
    assert ".." not in run_folder(config | {"network": {"name": "../../up"}})
