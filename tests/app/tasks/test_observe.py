"""The example town's observations, as the manual uses them."""

import pytest

from dbl.app.tasks import init
from tests.observed.runs import observe

RANGES = ("task.before=[2025-03-01,2025-03-31]", "task.after=[2025-04-01,2025-04-30]")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    init.main([str(folder), "--example"])
    return str(folder / "city.yaml")


def test_the_town_s_lane_saved_what_make_history_planted(tmp_path, project):
    tables = observe(tmp_path, project, *RANGES, "task.lane=[eastmarch,parchment]")
    peak = tables["lane_changes"].set_index("start").loc["07:00"]
    # The stretch takes 170 s with the lane, which saves 30%.
    assert peak.net_change_low_s < 170 - 170 / 0.7 < peak.net_change_high_s < 0


def test_a_plan_that_was_never_built_is_predicted_to_save_what_was_not_seen(tmp_path, project):
    tables = observe(tmp_path, project, *RANGES, 'plan="Westmarch Road"', "threads=1")
    rows = tables["lane_changes"].dropna(subset="predicted_change_s")
    assert set(rows.start) == {"07:00"}
    into_town = rows[rows.to_stop_id == "quill"].iloc[0]
    assert into_town.predicted_change_s < 0
    assert into_town.net_change_low_s < 0 < into_town.net_change_high_s
