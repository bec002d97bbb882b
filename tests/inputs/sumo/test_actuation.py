"""The stages of programs that follow the traffic."""

import shutil

import pytest

from dbl.scenario import Stage
from tests.inputs.sumo.test_sumo_model import EXAMPLE, edit, load

MAIN, SIDE, TURN = "GGgrrGGG", "rrrGGGrr", "rrGrrrrr"
LIMITS = 'minDur="5" maxDur="50"'


@pytest.fixture
def signal(tmp_path):
    def read(kind, *parts):
        shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
        program = f'<tlLogic id="c" type="{kind}" programID="new">{"".join(parts)}</tlLogic>'
        edit(tmp_path / "street.add.xml", "</additional>", f"{program}</additional>")
        return load(tmp_path).roads.signals[0]

    return read


def phase(seconds, state, more=""):
    return f'<phase duration="{seconds}" state="{state}" {more}/>'


def amber(state, more=""):
    return phase(3, state.replace("G", "y").replace("g", "y"), more)


def param(key, value):
    return f'<param key="{key}" value="{value}"/>'


def test_each_green_with_limits_is_a_stage_unless_the_program_is_static(signal):
    phases = phase(30, MAIN, LIMITS), amber(MAIN), phase(20, SIDE), amber(SIDE)
    assert signal("actuated", param("max-gap", 2), *phases).stages == (Stage(30, 26, 5, 50, 2.5),)
    assert signal("delay_based", *phases).stages == (Stage(30, 26, 5, 50, 2),)
    assert signal("static", *phases).stages == ()


def test_a_green_that_next_can_pass_by_is_in_the_cycle_and_may_be_skipped(signal):
    found = signal(
        "actuated",
        *(phase(30, MAIN, LIMITS), amber(MAIN, 'next="4 2"')),
        *(phase(8, TURN, LIMITS), amber(TURN), phase(20, SIDE, LIMITS), amber(SIDE)),
    )
    skipped = {stage.green_s for stage in found.stages if stage.skips}
    assert {stage.green_s for stage in found.stages} == {30, 8, 20} and skipped == {8}
    assert found.cycle_s == 30 + 8 + 20 + 9


def test_the_rings_of_a_nema_program_run_side_by_side(signal):
    rings = {"ring1": "0,2,0,4", "ring2": "5,6,0,0", "barrierPhases": "4", "barrier2Phases": "2,6"}
    greens = {"2": ("GGgrrrrr", 40), "5": (TURN, 10), "6": ("rrrrrGGG", 25), "4": (SIDE, 20)}
    times = 'minDur="5" vehext="2" yellow="3" red="2"'
    found = signal(
        "NEMA",
        *(param(*each) for each in (rings | {"minRecall": "2,6"}).items()),
        *(phase(99, k, f'{times} maxDur="{s}" name="{n}"') for n, (k, s) in greens.items()),
    )
    assert [(k.max_s, k.change_s, k.skips) for k in found.stages] == [
        (10, 5, True),
        (40, 5, False),
        (20, 5, True),
    ]
