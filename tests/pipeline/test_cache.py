import gzip
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from dbl.errors import InputError
from dbl.inputs.tables.table import read_table
from dbl.pipeline import cache
from dbl.pipeline.cache import cached_scenario
from dbl.scenario.grid import Grid, grid_scenario


class Builder:
    def __init__(self, delay_s=0.0):
        self.calls, self.delay_s = 0, delay_s
        made = grid_scenario(Grid(size=2, bus_streets=(0,)))
        roads = replace(made.roads, banned_turns=frozenset({(0, 1)}), crs="EPSG:3857")
        self.scenario = replace(made, roads=roads, credits=("São Paulo ©",))

    def __call__(self):
        self.calls += 1
        time.sleep(self.delay_s)
        return self.scenario


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DBL_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_stored_scenario_is_the_one_that_was_built():
    build = Builder()
    for stored in (cached_scenario("options", [], build) for _ in range(2)):
        assert stored.fingerprint == build.scenario.fingerprint
        assert stored.roads == build.scenario.roads
        assert (stored.notes, stored.credits) == (build.scenario.notes, build.scenario.credits)
        assert (stored.demand.trips_per_s == build.scenario.demand.trips_per_s).all()
    assert build.calls == 1


def test_content_options_and_code_make_the_key_and_timestamps_do_not(tmp_path, monkeypatch):
    build, feed = Builder(), tmp_path / "feed"
    feed.mkdir()

    def calls_after(text, options="options"):
        (feed / "stops.txt").write_text(text)
        cached_scenario(options, [feed], build)
        return build.calls

    assert [calls_after("a"), calls_after("a"), calls_after("b"), calls_after("a")] == [1, 1, 2, 2]
    assert calls_after("a", "other options") == 3
    monkeypatch.setattr(cache, "_code_digest", lambda: "a later release")
    assert calls_after("a") == 4


def test_a_feed_in_a_folder_below_is_watched_and_results_are_not(tmp_path):
    build, top = Builder(), tmp_path / "gtfs"
    calls = []
    for name in ("feed/stop_times.txt", "feed/frequencies.txt", "outputs/result.json"):
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text("a")
        cached_scenario("options", [top], build)
        calls.append(build.calls)
    assert calls == [1, 2, 2]


def test_a_file_that_no_key_names_is_watched_and_its_unread_columns_are_stored(tmp_path):
    made = Builder()

    def build():
        read_table(tmp_path / "side.csv").text("a")
        return made()

    for heading, calls in (("b", 1), ("b", 1), ("c", 2)):
        (tmp_path / "side.csv").write_text(f"a,{heading}\n1,2\n")
        note = cached_scenario("options", [], build).notes[-1]
        assert note.text == f"Columns of side.csv that are not read: {heading}."
        assert made.calls == calls


def test_the_code_that_is_watched_exists():
    assert "None" not in cache._code_digest()


@pytest.mark.parametrize(
    "damage",
    [b"", b"\x1f\x8b\x08 cut", gzip.compress(b"[]"), gzip.compress(b'{"scenario": {"eval": []}}')],
    ids=range(4),
)
def test_a_damaged_entry_is_built_again(folder, damage):
    build = Builder()
    cached_scenario("options", [], build)
    (entry,) = folder.glob("*.json.gz")
    entry.write_bytes(damage)
    for _ in range(2):
        assert cached_scenario("options", [], build).fingerprint == build.scenario.fingerprint
    assert build.calls == 2


def test_jobs_that_start_together_build_once():
    build = Builder(delay_s=0.1)
    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(lambda _: cached_scenario("options", [], build).fingerprint, range(4)))
    assert (found, build.calls) == ({build.scenario.fingerprint}, 1)


def test_a_folder_that_cannot_be_written_only_warns(folder, caplog):
    folder.write_text("a file is in the way")
    build = Builder()
    assert cached_scenario("options", [], build).fingerprint == build.scenario.fingerprint
    assert "not cached" in caplog.text


def test_a_refusal_is_not_stored(folder):
    def refuse():
        raise InputError("bad file")

    with pytest.raises(InputError, match="bad file"):
        cached_scenario("options", [], refuse)
    assert not list(folder.glob("*.json.gz"))
