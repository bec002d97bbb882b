from dataclasses import replace

import numpy as np
import pytest

from dbl.app.config import compose, load_scenario
from dbl.app.runs.context import Context
from dbl.app.tasks.calibrate import Calibrate
from dbl.app.tasks.dispatch import run_task
from dbl.engine import Evaluator
from dbl.errors import InputError
from dbl.output.records import load_run
from dbl.paper import published
from dbl.research.calibration import Target, calibrate, effects
from tests.commands import TINY, context_of_run

SHARE_ONLY = (
    "task.targets={shift_points:null,car_time_percent:null,bus_time_percent:null,"
    "total_time_percent:null,bus_share_percent:60}"
)


def all_lanes_effects(scenario):
    none = np.zeros(len(scenario.candidates), dtype=bool)
    return effects(*Evaluator(scenario).outcomes([none, ~none]))


def test_planted_parameters_are_recovered():
    scenario = load_scenario(*TINY)
    truth = replace(scenario.settings, beta_in=0.005, bus_constant=1.4)
    shown = all_lanes_effects(replace(scenario, settings=truth))
    targets = {name: Target(shown[name], 0.05) for name in ("bus_share_percent", "shift_points")}
    fit = calibrate(scenario, targets, ("beta_in", "bus_constant"), max_trials=30)
    assert fit.settings.beta_in == pytest.approx(0.005, rel=0.05)
    assert fit.settings.bus_constant == pytest.approx(1.4, abs=0.05)


def test_the_written_config_gives_the_fit(tmp_path):
    problem = [override for override in TINY if not override.startswith("ltm.")]
    options = (SHARE_ONLY, "task.parameters=[bus_constant]", "task.max_trials=10")
    run_task(Context.create("task=calibrate", *TINY, *options, folder=tmp_path))
    config = compose(*problem, "ltm=calibrated", config_dirs=[str(tmp_path / "conf")])
    scenario = Context(config).scenario
    assert all_lanes_effects(scenario)["bus_share_percent"] == pytest.approx(60, abs=0.2)
    assert scenario.fingerprint == load_run(tmp_path).fingerprint
    assert context_of_run(tmp_path).scenario.fingerprint == scenario.fingerprint


def test_a_missed_target_is_said(tmp_path, capsys):
    run_task(Context.create("task=calibrate", *TINY, "task.max_trials=1", folder=tmp_path))
    assert "misses a target" in capsys.readouterr().out


@pytest.mark.parametrize("overrides", [(), ("network=grid5", "ltm=grid5_calibrated")])
def test_the_shipped_fits_show_the_papers_effects(overrides):
    shown = all_lanes_effects(load_scenario(*overrides))
    assert [name for name, aim in published.ALL_LANES.items() if not aim.met_by(shown[name])] == []


@pytest.mark.parametrize(
    ("targets", "tolerance", "message"),
    [
        ({"bus_share_percent": 140}, 1, "task.targets.bus_share_percent must be between"),
        ({"bus_share_percent": 40}, 0, "task.tolerances.bus_share_percent must be above"),
        ({"speed": 40}, 1, "a key of task.targets must be one of"),
    ],
)
def test_bad_targets_are_refused_by_name(targets, tolerance, message):
    with pytest.raises(InputError, match=message):
        Calibrate(targets, dict.fromkeys(targets, tolerance))
