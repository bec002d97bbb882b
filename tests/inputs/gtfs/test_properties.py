"""Seeded properties of the feed reader."""

from hypothesis import given, settings
from hypothesis import strategies as st

from dbl.errors import InputError
from tests.inputs.gtfs.feeds import FREQUENCIES, Feed, buses

SEEDED = settings(max_examples=25, derandomize=True, deadline=None, database=None)
TRIPS = st.tuples(st.sampled_from(["ABC", "CBA", "DFG", "ADF"]), st.integers(2, 50))
JUNK = ["", "0", "-1", "1e999", "NaN", "99:99", "47:00:00", "t1", "A", '"', "\u0663", "20250230"]


@SEEDED
@given(st.lists(TRIPS, min_size=1, max_size=8), st.randoms(use_true_random=True))
def test_each_distinct_trip_is_one_bus_in_any_order(tmp_path_factory, trips, random):
    feed = Feed()
    for stops, minute in trips + trips[::2]:
        feed.trip(stops, f"07:{minute:02}")
    for lines in feed.files.values():
        lines[1:] = random.sample(lines[1:], len(lines) - 1)
    assert buses(feed.read(tmp_path_factory.mktemp("feed"))[0]) == len(set(trips))


@settings(SEEDED, max_examples=50)
@given(st.randoms(use_true_random=True))
def test_a_damaged_cell_is_refused_by_name_and_never_adds_a_bus(tmp_path_factory, random):
    feed = Feed().trip("WABC", shape="Wwabc").trip("DFG")
    feed.files["frequencies.txt"] = [FREQUENCIES, "t2,07:05:00,07:45:00,1200"]
    lines = random.choice(list(feed.files.values()))
    row = random.randrange(len(lines))
    cells = lines[row].split(",")
    cells[random.randrange(len(cells))] = random.choice(JUNK)
    lines[row] = ",".join(cells)
    folder = tmp_path_factory.mktemp("feed")
    try:
        most = 4 if "47:00:00" in lines[row] else 3
        assert 0 < buses(feed.read(folder)[0]) <= most
    except InputError as refusal:
        assert str(folder) in str(refusal)
