"""The user's table of signals."""

import csv
from dataclasses import replace
from types import SimpleNamespace

import pytest

from dbl.errors import InputError
from dbl.inputs.roads.options import SignalOptions
from dbl.inputs.roads.signal_table import with_signal_table, write_signal_table
from dbl.inputs.roads.signals import default_signals
from dbl.inputs.roads.stages import TimedPhase, stages_of
from dbl.scenario import Stage
from tests.inputs.road_sketches import network
from tests.inputs.towns import CRS, lon_lat

PLACES = {"c": (0, 0), "w": (-200, 0), "e": (200, 0), "s": (0, -200), "n": (0, 200)}
STREETS = ("wce", {"name": "High Street"}), ("scn", {"name": "Mill Lane", "lanes": 1})
DRAWN = replace(network(PLACES, *STREETS, signals="c"), crs=CRS)
ROADS = default_signals(DRAWN, SignalOptions())[0]


@pytest.fixture
def signal(tmp_path):
    def read(*rows):
        (tmp_path / "signals.csv").write_text("\n".join(rows))
        return with_signal_table(ROADS, tmp_path / "signals.csv")[0].signals[0]

    return read


def greens(signal):
    return {ROADS.links[g.link].id: (round(g.start_s), round(g.duration_s)) for g in signal.greens}


def test_the_written_table_changes_nothing_until_it_is_filled_in(tmp_path, signal):
    write_signal_table(SimpleNamespace(roads=ROADS), tmp_path / "blank.csv")
    header, *rows = (tmp_path / "blank.csv").read_text().splitlines()
    assert [row["approach"] for row in csv.DictReader([header, *rows])] == ["wc", "ec", "sc", "nc"]
    assert signal(header, *rows) == ROADS.signals[0]
    assert signal(header, rows[0] + "yes", *rows[1:]) == replace(ROADS.signals[0], priority=True)


def test_greens_are_given_by_street_direction_or_link(signal):
    header = "Junction;Approach;Cycle;Offset;Green"
    found = signal(header, "c;HIGH street;70;12;40", "c;northbound;;;22", "c;nc;;;15,0")
    assert (found.cycle_s, found.offset_s, found.assumed) == (70, 12, False)
    assert greens(found) == {"wc": (0, 40), "ec": (0, 40), "sc": (44, 22), "nc": (44, 15)}


def test_a_phase_with_no_stated_green_gets_the_rest_and_a_place_finds_its_signal(signal):
    found = signal("lon,lat,approach,green_s", "{},{},Mill Lane,20".format(*lon_lat(10, -20)))
    assert greens(found) == {"wc": (0, 62), "ec": (0, 62), "sc": (66, 20), "nc": (66, 20)}


def test_limits_make_a_signal_actuated_and_an_offset_keeps_its_cycle(signal):
    header = "node_id,approach,green_s,min_green_s,max_green_s,offset_s"
    rows = "c,High Street,52,10,60,", "c,Mill Lane,30,5,30,"
    free, held = signal(header, *rows).stages, signal(header, rows[0] + "0", rows[1]).stages
    times_s = [time_s for k in free for time_s in (k.green_s, k.change_s, k.min_s, k.max_s)]
    assert times_s == pytest.approx([52, 4, 10, 60, 30, 4, 5, 30], abs=0.01)
    assert [stage.coordinated for stage in (*free, *held)] == [False, False, True, False]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (("node_id,cycle_s", "x,60"), "'x' is no signal"),
        (("node_id,cycle_s", "c,60", "c,70"), "70, and 60"),
        (("node_id,cycle_s", "c,6000"), "between 20 and 300"),
        (("node_id,approach,green_s", "c,Low Road,20"), "Mill Lane northbound"),
        (("node_id,green_s", "c,50"), "do not fit"),
        (("node_id,min_green_s,max_green_s", "c,20,10"), "above max_green_s"),
        (("lon,lat,priority", "11,50,yes"), "within 50 m"),
        (("name,priority", "High Street,yes"), "needs a column node_id"),
    ],
)
def test_a_row_that_cannot_be_right_is_refused(signal, rows, cause):
    with pytest.raises(InputError, match=cause):
        signal(*rows)


def test_two_rings_make_stages_that_leave_each_phase_its_minimum():
    # A left turn and then the opposite way run beside a through green that needs 35 s.
    rings = [
        TimedPhase(0, 15, 5, 5, 15),
        TimedPhase(20, 30, 5, 8, 30),
        TimedPhase(0, 50, 5, 35, 50),
    ]
    stages = stages_of([*rings, TimedPhase(55, 20, 5, 20, 20)], 80)
    assert stages == (Stage(15, 5, 5, 15), Stage(30, 5, 25, 30), Stage(20, 5, 20, 20))
