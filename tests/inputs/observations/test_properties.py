"""Tables made of cells in the wrong places give finite values or a refusal, and never a crash."""

import random
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dbl.errors import InputError
from dbl.inputs.evidence.gather import with_timetable
from dbl.inputs.evidence.riders import with_riders
from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.stretches import Stretches
from dbl.inputs.gtfs.lines import read_gtfs
from dbl.inputs.observations.counts import read_counts
from dbl.inputs.observations.periods import When
from dbl.inputs.observations.stop_loads import read_stop_loads
from tests.inputs.gtfs.feeds import Feed, Options, district

TABLES = 100
TIMES = [
    *("07:00", "07:15", "7", "0730", "7.15", "24:00", "7:00-8:00AM", "25200", "45790.3", "1e999"),
    *("2025-05-13T05:00Z", "1900-01-01 07:00", "03/05/2025 07:00", "1747112400000", "9" * 30),
]
CELLS = {
    **dict.fromkeys(("start", "end"), TIMES),
    "date": ["2025-05-13", "13-May-25", "03/05/2025", "Sat", "weekday", "45790", "2025", "0"],
    "minutes": ["15", "60", "1440"],
    "direction": ["0", "1", "E", "both", "out", "up"],
    "class": ["car", "van", "total", "bike"],
    "lane": ["1", "2"],
    "turn": ["left", "through"],
    "trip_id": ["t1", "t3", "x"],
    "route_id": ["r1", "r9"],
    "stop_sequence": ["1", "2", "5"],
    **{key: ["0", "4", "40"] for key in ("count", "ons", "offs", "load")},
    "link_id": ["ab", "bc"],
    "stop_id": [*"ABCZ"],
}


def scrambled(rng, needed):
    keys = list(dict.fromkeys([*needed, *rng.sample([*CELLS], rng.randint(1, 6))]))
    choices = [rng.sample([*CELLS[key], ""], 2) for key in keys]
    rows = [[rng.choice(own) for own in choices] for _ in range(rng.randrange(7))]
    return "\n".join(map(",".join, [keys, *rows]))


@pytest.mark.filterwarnings("error")
def test_scrambled_counts_and_loads(tmp_path):
    feed = Feed().trip("WABCE").trip("ECBAW").trip("ABCFA", "07:30")
    options = Options(path="roads", gtfs=str(feed.write(tmp_path / "feed")), date="2025-05-13")
    imported = with_timetable(district(), options)
    transit = read_gtfs(imported, options)[0]
    service, ways = Service(transit, imported.timetable), Stretches(transit, imported.roads).ways
    when, path = When(day=date(2025, 5, 13), zone=ZoneInfo("Europe/Berlin")), tmp_path / "t.csv"
    rng, values = random.Random(1), []
    for number in range(TABLES):
        try:
            if number % 2:
                path.write_text(scrambled(rng, ["link_id", "count"]))
                counts, _ = read_counts(path, imported.roads, when)
                values += [count.vehicles_per_hour for count in counts]
            else:
                path.write_text(scrambled(rng, ["stop_id", "ons", "offs"]))
                rows, _ = read_stop_loads(path, when)
                _, loads, _ = with_riders(transit, [rows], service, ways)
                values += [each.load or 0 for each in loads]
        except InputError as error:
            assert str(error).startswith(str(path))
    assert len(values) > TABLES / 4
    assert (np.isfinite(values) & (np.array(values) >= 0)).all()
