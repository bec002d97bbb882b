from dataclasses import replace

import numpy as np
import pytest

from dbl import InputError
from dbl.scenario import Candidate, Demand, Green, Line, Settings, Signal, Transit, Zone
from dbl.scenario.grid import Grid
from tests.engine.networks import road, small

LINKS = [road(0, 1), road(1, 2, lanes=2, bus_lane=True)]


def changed(**changes):
    return replace(small(LINKS, {(0, 2): 1}), **changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: road(0, 1, length_m=-1), "link 0-1: length"),
        (lambda: road(0, 1, speed_m_s=float("nan")), "link 0-1: speed"),
        (lambda: road(0, 1, lanes=0), "link 0-1: lanes"),
        (lambda: small(LINKS, {(0, 2): 1}, [Signal(2, 60, (Green(0, 0, 30),))]), "its signal"),
        (lambda: Signal(1, 60, (Green(0, 0, 61),)), "signal green"),
        (lambda: changed(transit=Transit((), (Line("7", (1, 0), (), 60),))), "do not join"),
        (lambda: changed(candidates=(Candidate("a", (0,)),)), "leave cars no lane"),
        (lambda: changed(candidates=(Candidate("a", (1,)),)), "bus lane already"),
        (lambda: changed(objective="speed"), "objective must be one of"),
        (lambda: changed(settings=Settings(step_s=0.01)), "raise ltm.step_s"),
        (lambda: Demand((Zone("a", (0,), 0, 0),) * 2, np.ones((2, 2))), "share a node"),
        (lambda: Demand((Zone("a", (0,), 0, 0),), -np.ones((1, 1))), "0 or more"),
        (lambda: Settings(window_start_s=4000), "ltm.window_start_s"),
        (lambda: Grid(bus_streets=(7,)), "network.bus_streets"),
        (lambda: Grid(size=10**6), "the limit is"),
    ],
)
def test_impossible_values_are_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()
