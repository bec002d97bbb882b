import pytest

from dbl.app.config import compose
from dbl.app.config.check import unused_keys
from dbl.app.config.project import network_format
from dbl.app.config.run import run_folder
from dbl.app.config.schema import plain
from dbl.errors import InputError

ROADS = "network:\n  path: town.osm\n"


@pytest.fixture
def file(tmp_path):
    (folder := tmp_path / "São Paulo, it's [new]").mkdir()
    (folder / "town.osm").touch()
    return folder / "city.yaml"


def config_of(file, text, *overrides, encoding="utf-8"):
    file.write_text(text, encoding=encoding)
    return plain(compose(str(file), *overrides))


def test_paths_are_relative_to_the_file_from_wherever_it_is_run(file, monkeypatch):
    text = ROADS + "  gtfs: [a.zip, feeds\\b]\n  candidates: {table: ../edits.csv}\nplan: my.csv\n"
    config, here = config_of(file, text), file.parent
    assert config["network"]["_target_"].endswith("OsmNetwork")
    assert config["network"]["gtfs"] == [str(here / "a.zip"), str(here / "feeds/b")]
    assert config["network"]["candidates"]["table"] == str(here.parent / "edits.csv")
    assert config["plan"] == str(here / "my.csv")
    monkeypatch.chdir(here)
    assert run_folder(plain(compose("city.yaml"))) == run_folder(config)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_values_mean_what_a_person_means(file, encoding):
    text = ROADS + (
        "  name: No\n  date: 2025-05-13\n  start: 17:00\n  bbox: -3, 51.5, -2.9, 51.6\n"
        "  road_classes:\n    +track: {lanes: 1}\n"
        "demand:\n  # zones: 4\nplan: 0010\nforced: [007, 1.10]\nbudget_km: 1e1\nresume: false\n"
    )
    config = config_of(file, text, encoding=encoding)
    network = config["network"]
    assert (network["name"], network["date"], network["start"]) == ("No", "2025-05-13", "17:00")
    assert network["bbox"] == [-3, 51.5, -2.9, 51.6]
    assert network["road_classes"]["track"] == {"lanes": 1}
    assert (config["plan"], config["forced"]) == ("0010", ["007", "1.10"])
    assert (config["budget_km"], config["resume"]) == (10, False)


def test_the_command_line_wins_and_another_option_keeps_the_keys_that_it_has(file, caplog):
    text = "algo: {use: auto, batch: 8, generations: 5}\nseed: 3\nbudget_km: 2\n"
    config = config_of(file, text, "algo=ga1", "seed=4")
    assert (config["algo"]["name"], config["algo"]["generations"]) == ("ga1", 5)
    assert (config["seed"], config["budget_km"]) == (4, 2)
    assert "algo=ga1 has no use for the project's algo.batch" in caplog.text


def test_an_input_that_no_task_would_use_is_named(file):
    config = config_of(file, ROADS + "  through_load: 9\nbudget_km: 2\n", "task=evaluate")
    assert unused_keys(config, [str(file), "task=evaluate"]) == [
        "network.through_load is ignored without network.gtfs."
    ]


BOMB = "a: &a [1, 1]\n" + "".join(
    f"{new}: &{new} [{', '.join(['*' + old] * 9)}]\n"
    for old, new in zip("abcdefg", "bcdefgh", strict=True)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budget_kn: 2", "city.yaml: there is no key budget_kn; did you mean budget_km"),
        ("algo: best", "city.yaml: algo must be one of"),
        ("network: [osm]", "network takes the name of an option"),
        ("seed: 1\nseed: 2", "seed is given twice"),
        ("network:\n\tpath: a", "line 2: this is not valid YAML"),
        ("network.path: gone.osm", "gone.osm does not exist"),
        ("network=osm", "must hold keys with their values"),
        ("a: &a {b: *a}", "nested too deeply"),
        (BOMB, "nested too deeply"),
    ],
)
def test_a_bad_project_is_refused_by_name(file, text, message):
    with pytest.raises(InputError, match=message):
        config_of(file, text)


@pytest.mark.parametrize(
    ("name", "option"), [("Link.csv", "gmns"), ("a_net.tntp", "tntp"), ("run.sumocfg", "sumo")]
)
def test_a_folder_of_roads_is_known_by_its_files(tmp_path, name, option):
    (tmp_path / name).touch()
    assert network_format(tmp_path) == network_format(tmp_path / name) == option
