"""Keys may be added and retired without touching what users have stored."""

from dataclasses import make_dataclass

import pytest

from dbl.app.config import compose, typed
from dbl.app.config.run import digest
from dbl.app.config.schema import plain, warn_of_retired
from dbl.errors import InputError
from dbl.output.migration import RETIRED_KEYS
from dbl.scenario import Settings, settings


@pytest.mark.parametrize("key", RETIRED_KEYS)
def test_a_retired_key_is_refused_with_its_upgrade_step(key, request):
    with pytest.raises(InputError, match=rf"{key}.*CHANGELOG\.md"):
        compose(f"{key}=1")
    assert f"`{key}`" in (request.config.rootpath / "CHANGELOG.md").read_text(encoding="utf-8")


def test_a_project_with_a_retired_key_keeps_its_other_keys(tmp_path, caplog):
    warn_of_retired.cache_clear()
    (tmp_path / "old.yaml").write_text("ltm:\n  green_loss: 0.13\n  theta: 0.2\n")
    assert compose(str(tmp_path / "old.yaml")) == compose("ltm.theta=0.2")
    assert caplog.text.count("ltm.green_loss") == 1


def test_a_copy_of_an_earlier_config_file_still_builds():
    ltm = {"_target_": "dbl.scenario.settings.Settings", "green_seed": 0, "theta": 0.2}
    assert typed(ltm, "ltm") == Settings(theta=0.2)
    prune = {"_target_": "dbl.analysis.pruning.Pruning", "min_hours": 2}
    assert typed(prune, "prune").min_hours == 2


def test_a_new_key_changes_a_digest_only_away_from_its_default(monkeypatch):
    config = plain(compose())
    before = digest(config)
    grown = make_dataclass("Settings", [("slope", float, 0.0)], bases=(Settings,), frozen=True)
    monkeypatch.setattr(settings, "Settings", grown)
    assert digest(config | {"ltm": config["ltm"] | {"slope": 0}}) == before
    assert digest(config | {"ltm": config["ltm"] | {"slope": 1}}) != before
