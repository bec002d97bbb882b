from dataclasses import replace

import numpy as np
import pytest

from dbl.calibration.assignment import assign
from dbl.calibration.fitting import _Fitter
from dbl.calibration.gateways import with_open_gateways
from dbl.calibration.observations import Observations
from dbl.calibration.options import FitOptions
from dbl.calibration.parameters import Freedom
from dbl.calibration.step import Local, Objective
from dbl.calibration.survey import survey
from dbl.scenario import Demand, Evidence, Flow, Green, RunTime, Signal, Zone
from tests.engine.networks import STEADY, bus_line, road, small

# From node 1 to node 4 by node 2, or 10 s longer by node 3.
LINKS = [road(0, 1), road(1, 2), road(1, 3, 300.0), road(2, 4), road(3, 4), road(4, 5)]
LONGER = 1 / (1 + np.exp(0.085 * 10))


def test_flows_by_pair_and_their_slopes_are_the_logit_s():
    today = survey(small(LINKS, {(0, 5): 100, (2, 5): 50}, junctions=True))
    by_pair, by_constant = assign(today, constants=[today.turns[0, 2]])
    flows = by_pair.toarray()[:6].reshape(6, 3, 3)
    shares = [1, 1 - LONGER, LONGER, 1 - LONGER, LONGER, 1]
    assert flows[:, 0, 2] == pytest.approx(100 * np.array(shares), abs=1)
    assert flows[:, 1, 2] == pytest.approx([0, 0, 0, 50, 0, 50], abs=0.1)
    slope = 100 * 0.085 * LONGER * (1 - LONGER)
    assert by_constant[:6, 0] == pytest.approx(slope * np.array([0, 1, -1, 1, -1, 0]), abs=0.05)
    assert today.trace.zone_times_s[0, :2, 2] == pytest.approx([80 + 10 * LONGER, 40], abs=1)


@pytest.mark.parametrize("freedom", [Freedom(level=True), Freedom(total=True)])
def test_the_slopes_are_those_of_the_cost(freedom):
    signal = Signal(4, 60.0, (Green(3, 0.0, 26.0), Green(4, 30.0, 26.0)), assumed=True)
    line = bus_line(LINKS, [0, 1, 3, 5], 120.0)
    made = small(LINKS, {(0, 5): 900, (2, 5): 200}, [signal], [line], junctions=True, dwell_s=20.0)
    times = (RunTime(0, 0, 2, 120.0, 70.0, source="timetable"), RunTime(0, 2, 4, 150.0))
    counts = (Flow((4,), 500), Flow((0,), 300, onto=(1,)))
    scenario = replace(made, evidence=Evidence(times, counts=counts))
    rows = Observations(scenario).rows()
    fitter = _Fitter(scenario, rows, FitOptions(), freedom, 1)
    trial = fitter.start()
    objective = Objective(rows, np.ones(len(rows)), np.full(len(trial.state.peak.flows), 10.0))
    local, rng = Local(fitter._parameters, objective, trial), np.random.default_rng(0)
    at, damping = rng.normal(0, 0.3, len(trial.normals)), np.full(len(trial.normals), 2.0)
    steps = 1e-6 * np.eye(len(at))
    rises = [local.cost(at + s, damping)[0] - local.cost(at - s, damping)[0] for s in steps]
    assert local.cost(at, damping)[1] == pytest.approx(np.array(rises) / 2e-6, abs=1e-4)


def test_a_gateway_s_roads_come_apart_with_their_trips():
    made = small([road(0, 2), road(1, 2), road(2, 3)], {(0, 3): 1}, junctions=True)
    zones = (Zone("edge", (0, 1), 0.0, 0.0, True), Zone("town", (3,), 300.0, 0.0))
    demand = Demand(zones, np.array([[0, 0.2], [0, 0]]), STEADY, synthetic=True)
    apart = with_open_gateways(replace(made, demand=demand)).demand
    assert [zone.nodes for zone in apart.zones] == [(0,), (1,), (3,)]
    assert apart.trips_per_s == pytest.approx(np.array([[0, 0, 0.1], [0, 0, 0.1], [0, 0, 0]]))
