"""The studied period follows the model's traffic, unless the user sets it."""

import shutil

import numpy as np
import pytest

import dbl
from dbl.errors import InputError
from dbl.inputs.sumo.model import read_model
from dbl.pipeline.sources import SumoNetwork
from tests.inputs.model_files import ROOT

H = 3600


def load(folder, cars, *keys, buses=None, end=""):
    """A car every 4 s and a bus every 360 s, each from one time to another."""
    shutil.copy(ROOT / "docs/examples/sumo/street.net.xml", folder)
    flow = '<flow id="{0}" type="{0}" from="wc" to="de" begin="{2}" end="{3}" period="{1}"/>'
    (folder / "r.xml").write_text(
        '<routes><vType id="car"/><vType id="bus" vClass="bus"/>'
        f"{flow.format('car', 4, *cars)}{flow.format('bus', 360, *(buses or cars))}</routes>"
    )
    (folder / "m.sumocfg").write_text(f'<c><n v="street.net.xml"/><r v="r.xml"/>{end}</c>')
    return dbl.load_scenario("network=sumo", f"network.path={folder}", "fit=none", *keys)


@pytest.mark.parametrize(
    ("cars", "keys", "begin_s", "window_s"),
    [
        ((7 * H, 7 * H + 1200), {}, 7 * H, (0, 1200)),
        ((15 * H, 18 * H), {}, 15 * H, (0, H)),
        ((0, 24 * H), {}, 7 * H - 900, (900, 4500)),
        ((0, 24 * H), {"start": "16:30", "end": "18:00"}, 16.5 * H - 900, (900, 6300)),
        ((0, 24 * H), {"begin": "12:00"}, 12 * H, (0, H)),
        ((0, H), {"start": "16:30", "end": "18:00"}, 0, (0, H)),
    ],
)
def test_the_period_holds_the_traffic(tmp_path, cars, keys, begin_s, window_s):
    scenario = load(tmp_path, cars, *(f'network.{key}="{text}"' for key, text in keys.items()))
    settings, demand = scenario.settings, scenario.demand
    assert (settings.window_start_s, settings.horizon_s) == window_s
    assert read_model(SumoNetwork(path=str(tmp_path), **keys), settings)[2].begin_s == begin_s
    assert demand.trips_per_hour / settings.car_occupancy == pytest.approx(900)
    goes_on = cars[1] > begin_s + window_s[1]
    factors = np.interp([0, window_s[1] - 1, window_s[1]], *zip(*demand.profile, strict=True))
    assert factors == pytest.approx([1, 1, float(goes_on)])
    assert scenario.transit.lines[0].headway_s == pytest.approx(360)


def test_the_users_own_keys_stand(tmp_path):
    settings = load(tmp_path, (0, 1200), "ltm.window_start_s=300").settings
    assert (settings.window_start_s, settings.horizon_s) == (300, 1200)
    assert load(tmp_path, (0, 1200), "ltm.horizon_s=600").settings.horizon_s == 600
    with pytest.raises(InputError, match="window_start_s"):
        load(tmp_path, (0, 1200), "ltm.window_start_s=1800")


def test_another_demand_is_studied_for_an_hour(tmp_path):
    settings = load(tmp_path, (0, 60), "demand=gravity", "demand.trips_per_hour=99").settings
    assert (settings.window_start_s, settings.horizon_s) == (900, 4500)


def test_a_run_that_ends_early_keeps_its_headways(tmp_path):
    scenario = load(tmp_path, (0, H), end='<end value="1200"/>')
    assert (scenario.settings.horizon_s, scenario.transit.lines[0].headway_s) == (1200, 360)
    assert len(scenario.candidates) == 3


def test_a_line_that_starts_late_gains_no_bus(tmp_path):
    (line,) = load(tmp_path, (0, H), buses=(2520, H)).transit.lines
    assert line.entries_s(0, H) == [2520, 2880, 3240]
