"""Public feeds, against the counts that their source notes give."""

from dataclasses import replace
from datetime import date

import pytest

from dbl.inputs.buses.fitting import fit_patterns
from dbl.inputs.gtfs.timetable import read_timetable
from tests.inputs.model_files import DATA, needs_data
from tests.inputs.road_sketches import read, said

PEAK = (7 * 3600, 8 * 3600)
pytestmark = needs_data


def setting_out(timetable):
    return sum(int((pattern.times_s[:, 0] >= PEAK[0]).sum()) for pattern in timetable.patterns)


def test_bydgoszcz_reads():
    path = DATA / "bydgoszcz_gtfs_only/bydgoszcz.gtfs.zip"
    timetable = read_timetable(path, date(2020, 5, 6), PEAK)
    assert "47 bus routes, with 3,538 trips" in said(timetable.notes, "read")
    # Four more belong to the day before, with times such as 31:13:00.
    assert setting_out(timetable) == 225 + 4


@pytest.mark.parametrize(
    ("roads", "feed", "day", "bbox", "peak_trips"),
    [
        (
            "porto_alegre/poa.osm.pbf",
            "porto_alegre/poa_gtfs.zip",
            date(2019, 5, 14),
            [-51.2330, -30.0420, -51.2122, -30.0240],
            806,
        ),
        (
            "sao_paulo/spo.osm.pbf",
            "sao_paulo/spo_gtfs.zip",
            date(2019, 5, 14),
            [-46.6442, -23.5561, -46.6246, -23.5380],
            46,
        ),
        (
            "newport/newport-2023-06-13.osm.pbf",
            "newport/newport-20230613_gtfs.zip",
            date(2023, 6, 13),
            [-3.0182, 51.5743, -2.9893, 51.5924],
            94 - 9,  # routes 23 and X24 list their trips under two services
        ),
    ],
    ids=["porto_alegre", "sao_paulo", "newport"],
)
def test_nine_trips_in_ten_are_matched(roads, feed, day, bbox, peak_trips):
    timetable = read_timetable(DATA / feed, day, PEAK)
    assert setting_out(timetable) == peak_trips
    imported = read(DATA / roads, bbox=bbox)
    fits = fit_patterns(timetable, imported, PEAK, 60.0)
    judged = [fit for fit in fits if len(fit.inside) > 1]
    assert sum(f.trips for f in judged if not f.fault) >= 0.9 * sum(f.trips for f in judged) > 0

    # The shapes are an outside answer for matching by the stops alone.
    blind = fit_patterns(replace(timetable, shapes={}), imported, PEAK, 60.0)
    guessed = {f.pattern: {link for leg in f.legs for link in leg.links} for f in blind}
    found_m = all_m = 0.0
    for fit in judged:
        for link in (link for leg in fit.legs for link in leg.links if fit.course.shaped):
            all_m += (bus_m := fit.trips * imported.roads.links[link].length_m)
            found_m += bus_m * (link in guessed.get(fit.pattern, ()))
    print(f"{feed}: the stops alone find {found_m / all_m:.0%} of the bus-km that the shapes give")
    assert found_m > 0.7 * all_m


@pytest.mark.parametrize(
    "bbox",
    [[-3.075, 51.568, -3.03, 51.597], [-3.094, 51.52, -3.03, 51.565]],
    ids=["bassaleg", "marshfield"],
)
def test_nineteen_trips_in_twenty_are_matched_out_of_town(bbox):
    day = (6 * 3600, 20 * 3600)
    timetable = read_timetable(DATA / "newport/newport-20230613_gtfs.zip", date(2023, 6, 13), day)
    imported = read(DATA / "newport/newport-2023-06-13.osm.pbf", bbox=bbox)
    judged = [fit for fit in fit_patterns(timetable, imported, day, 60.0) if len(fit.inside) > 1]
    assert sum(f.trips for f in judged if not f.fault) >= 0.95 * sum(f.trips for f in judged) > 50
