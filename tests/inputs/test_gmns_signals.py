"""Timing plans at a T: the main road runs west to east, and the stem comes from the south."""

import pytest

from tests.inputs.model_files import LINKS, gmns
from tests.inputs.road_sketches import said

PHASES = "timing_phase_id,timing_plan_id,min_green,clearance,ring,barrier,position\n"
TWO_PHASES = "main,p,50,5,1,1,1\nside,p,20,5,1,2,1\n"
USES = "main,we,\nmain,ew,\nside,sw,\nside,se,\n"
MOVEMENTS = "we,c,w,e,thru\new,c,e,w,thru\nes,c,e,s,left\nsw,c,s,w,left\nse,c,s,e,right\n"


def timed(folder, phases=TWO_PHASES, uses=USES, **tables):
    tables = {
        "link": LINKS.replace("n,n,c,0,1,2,36,1800\n", ""),
        "movement": f"mvmt_id,node_id,ib_link_id,ob_link_id,type\n{MOVEMENTS}",
        "signal_timing_plan": "timing_plan_id,controller_id\np,1\n",
        "signal_timing_phase": PHASES + phases,
        "signal_phase_mvmt": f"timing_phase_id,mvmt_id,protection\n{uses}",
    } | tables
    found = gmns(folder, **tables)
    greens = (green for signal in found.roads.signals for green in signal.greens)
    return {found.roads.links[g.link].id: (g.start_s, g.duration_s) for g in greens}, found


def test_the_shorter_ring_holds_its_last_green_until_the_barrier(tmp_path):
    phases = "left,p,15,5,1,1,1\neast,p,30,5,1,1,2\nwest,p,20,5,2,1,1\nside,p,20,5,1,2,1\n"
    greens, _ = timed(tmp_path, phases, "left,es,\neast,we,\nwest,ew,\nside,sw,\n")
    assert greens == {"w": (20, 30), "e": (0, 50), "s": (55, 20)}


@pytest.mark.parametrize(
    ("row", "kind", "text"),
    [
        ("main,se,rtor", "dropped", "Turns on red (rtor) from links s"),
        ("main,se,protected", "assumed", "turns from links s have different greens"),
        ("main,es,permitted", "assumed", "Permitted turns from links e"),
        ("main,NaN,\nmain,NA,NaN", "read", "for 1 signal"),
    ],
)
def test_one_turn_does_not_lend_its_green_to_the_whole_approach(tmp_path, row, kind, text):
    greens, found = timed(tmp_path, uses=f"{USES}{row}\n")
    assert greens == {"w": (0, 50), "e": (0, 50), "s": (55, 20)}
    assert text in said(found.notes, kind)


def test_a_green_runs_on_through_phases_that_follow_each_other(tmp_path):
    phases = "a,p,20,5,1,1,1\nb,p,10,5,1,1,2\nc,p,15,5,1,1,3\nd,p,25,5,1,1,4\n"
    greens, found = timed(tmp_path, phases, "a,we,\nb,we,\nd,ew,\na,ew,\nb,sw,\nd,sw,\n")
    assert greens == {"w": (0, 35), "e": (60, 50), "s": (60, 35)}
    assert "Links s have several greens" in said(found.notes, "assumed")


def test_a_movement_of_no_known_type_goes_through_if_it_is_straight(tmp_path):
    movement = "mvmt_id,node_id,ib_link_id,ob_link_id,type\new,c,e,w,T\nes,c,e,s,\n"
    greens, _ = timed(tmp_path, uses="main,es,\nside,ew,\n", movement=movement)
    assert greens == {"e": (55, 20)}


def test_plans_that_name_no_controller_each_time_their_own_junction(tmp_path):
    greens, found = timed(
        tmp_path,
        f"{TWO_PHASES}far,q,30,10,,,\n",
        f"{USES}far,on,\n",
        link=LINKS.replace("n,n,c", "n,e,n").replace(",1,2,36", ",,2,36"),
        movement=f"mvmt_id,node_id,ib_link_id,ob_link_id,type\n{MOVEMENTS}on,e,e,n,left\n",
        signal_timing_plan="timing_plan_id\np\nq\n",
        signal_coordination="timing_plan_id,offset\nq,12\n",
    )
    assert [(s.cycle_s, s.offset_s) for s in found.roads.signals] == [(80, 0), (40, 12)]
    assert greens["e:back"] == (0, 30) and "plans q have no ring" in said(found.notes, "assumed")
