from dataclasses import replace

import numpy as np
import pytest

from dbl.calibration.fitting import calibrate
from dbl.calibration.options import FitOptions, Freedom
from dbl.calibration.quality import geh
from dbl.calibration.survey import survey
from dbl.errors import InputError
from dbl.inputs.demand.daily import share_of_peak
from dbl.inputs.observations.counts import read_counts
from dbl.scenario import Evidence, Flow, Green, Signal
from tests.calibration.test_fitting import fork, street, times
from tests.engine.networks import city, road
from tests.inputs.road_sketches import network, said
from tests.inputs.towns import CRS, lon_lat

POINTS = {"a": (0, 0), "b": (1000, 0), "c": (2000, 0), "d": (1000, 1000)}
ROADS = replace(network(POINTS, ("ab", {"lanes": 4}), ("cbd", {"lanes": 1})), crs=CRS)


def avenue(cars=100, green_s=None):
    """A primary road of two lanes, which usually carries 800 cars an hour."""
    links = [road(n, n + 1, 300, lanes=2, road_class="primary") for n in range(4)]
    signals = [Signal(3, 60.0, (Green(2, 0, green_s),))] if green_s else []
    made = city(links, {(0, 4): cars}, signals=signals)
    return replace(made, demand=replace(made.demand, synthetic=True))


def estimated(scenario, usual=1.0, **more):
    return calibrate(scenario, FitOptions(), Freedom(usual=usual, **more))


def counts_file(folder, text):
    (folder / "counts.csv").write_text(text)
    return folder / "counts.csv"


@pytest.mark.parametrize("start", [30, 9000])
def test_a_street_gets_its_usual_flow_from_any_start(start):
    found = estimated(avenue(start))
    assert survey(found).flows == pytest.approx([800] * 4, rel=0.03)
    assert found.demand.level_assumed


def test_a_bottleneck_keeps_room_to_spare():
    # Two lanes of 1,800 an hour, for a fifth of the cycle.
    assert survey(estimated(avenue(green_s=12))).flows[2] == pytest.approx(0.85 * 720, rel=0.06)


def test_a_bottleneck_does_not_empty_the_other_streets():
    links = [road(a, b, 300, lanes=2, road_class="primary") for a, b in ((0, 1), (1, 2), (3, 4))]
    made = city(links, {(0, 2): 300, (3, 4): 300}, signals=[Signal(1, 60.0, (Green(0, 0, 6),))])
    flows = survey(estimated(replace(made, demand=replace(made.demand, synthetic=True)))).flows
    assert flows[0] < 360 and flows[2] > 700


def test_the_night_has_the_night_s_traffic():
    share = share_of_peak((1800, 5400))
    assert share == pytest.approx((0.15 + 0.08) / 2)
    assert share_of_peak((25 * 3600, 26 * 3600)) == pytest.approx(0.08)
    assert survey(estimated(avenue(), share)).flows[0] == pytest.approx(800 * share, rel=0.05)


def test_a_count_replaces_the_usual_flow():
    found = estimated(replace(avenue(), evidence=Evidence(counts=(Flow((1,), 1900),))))
    assert survey(found).flows[1] == pytest.approx(1900, abs=2 * 1900**0.5)
    assert not found.demand.level_assumed


def test_a_given_total_is_kept():
    assert estimated(avenue(123), total=True).demand.trips_per_hour == pytest.approx(123)


def test_a_total_far_past_capacity_is_not_hidden_in_short_trips():
    links = [road(0, 1, 100, lanes=8), *(road(n, n + 1, 900) for n in (1, 2))]
    made = city(links, {(0, 1): 6000, (0, 3): 6000})
    found = estimated(replace(made, demand=replace(made.demand, synthetic=True)), total=True)
    # The long trips have one lane, of 1,800 cars an hour.
    assert 3600 * found.demand.trips_per_s[0, -1] > 2 * 1800


def test_a_timetable_moves_no_trips():
    def trips(**evidence):
        made = street(**evidence)
        made = replace(made, demand=replace(made.demand, synthetic=True))
        return estimated(made).demand.trips_per_hour

    assert trips(bus_times=times([90] * 3, 40, "timetable")) == pytest.approx(trips())


def test_without_a_fit_counts_set_only_the_level():
    prior = fork({(0, 2): 75, (0, 3): 25}, Flow((1,), 1000), Flow((2,), 600))
    found = calibrate(prior, FitOptions(enabled=False), Freedom(counted=True))
    assert survey(found).flows[1:3] == pytest.approx([1200, 400], rel=0.01)
    assert geh(np.array([150.0, 0]), np.array([50.0, 0])).tolist() == [10, 0]


def test_counts_that_no_car_passes_are_refused():
    with pytest.raises(InputError, match="no simulated car passes"):
        calibrate(fork({(0, 2): 75}, Flow((2,), 50)), FitOptions(), Freedom(counted=True))


def test_counts_by_nodes_or_by_place(tmp_path):
    def links(text):
        counts, notes = read_counts(counts_file(tmp_path, text), ROADS)
        return [sorted(ROADS.links[link].id for link in count.links) for count in counts], notes

    assert links("from,to,volume\nb,a,5")[0] == [["ba"]]
    near, far = ("{},{}".format(*lon_lat(500, y)) for y in (10, 300))
    found, notes = links(f"lon,lat,bearing,count\n{near},80,5\n{near},270,5\n{near},,5\n{far},,5")
    assert found == [["ab"], ["ba"], ["ab", "ba"]]
    assert "no road open to cars: 1" in said(notes, "dropped")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link_id,count\nzz,5", "line 2: link_id must be a link"),
        ("from,to,count\na,c,5", "line 2: no link open to cars"),
        ("link_id,count\nab,-5", "line 2: count must be at least 0"),
        ("street,count\nMain,5", "needs link_id"),
        ("link_id,count\nab,0", "no count above 0"),
    ],
)
def test_bad_counts_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_counts(counts_file(tmp_path, text), ROADS)


def test_a_count_wins_green_from_a_signal_whose_splits_follow_the_flows():
    signal = Signal(2, 60.0, (Green(0, 0, 27), Green(1, 30, 27)), assumed=True)
    links = [road(0, 2), road(1, 2), road(2, 3), road(2, 4)]
    made = city(links, {(0, 3): 100, (1, 4): 900}, signals=[signal], retime=True)
    counts = Evidence(counts=(Flow((0,), 1000), Flow((1,), 300)))
    made = replace(made, demand=replace(made.demand, synthetic=True), evidence=counts)
    found = calibrate(made, FitOptions(), Freedom())
    assert survey(found).flows[:2] == pytest.approx([1000, 300], rel=0.06)
