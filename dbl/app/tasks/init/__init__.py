"""`dbl init`: write a project file for the inputs in a folder."""

import argparse
import shlex
import shutil
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from dbl.app.config.project import network_format
from dbl.app.config.run import CONF
from dbl.app.tasks.init.area import SIDE_KM, propose_area
from dbl.app.tasks.init.finding import Found, find_inputs
from dbl.app.tasks.init.writing import Entry, project_text
from dbl.errors import InputError, require
from dbl.files import expand_home, write_text
from dbl.inputs.gtfs.calendar import describe
from dbl.inputs.gtfs.timetable import Timetable, read_timetable
from dbl.inputs.tables.clock import service_window

PROJECT = "city.yaml"
EXAMPLE_FOLDER = "quillford"
# The town's name, and the day on which its buses were observed.
_EXAMPLE_STUDY = "Quillford", date(2025, 5, 13)
START, END = "07:00", "08:00"
# A wheel carries the town beside conf/; a checkout has it among the docs.
_EXAMPLES = (CONF.parent / "example", CONF.parent / "docs/examples/town")
_KINDS = {
    "roads": "Roads",
    "feeds": "Timetable",
    "lines": "Bus lines",
    "ridership": "Riders",
    "trips": "Trips",
    "population": "People",
    "counts": "Counts",
    "observed": "Observed",
    "edits": "Corrections",
    "area": "Area",
}


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="dbl init",
        description=f"Find the roads, feeds and tables in a folder, and write {PROJECT} there.",
    )
    parser.add_argument("folder", nargs="?", help="by default, the working folder")
    parser.add_argument(
        "--example",
        action="store_true",
        help=f"first copy a made-up town into the folder, by default ./{EXAMPLE_FOLDER}",
    )
    parser.add_argument("--force", action="store_true", help=f"replace an existing {PROJECT}")
    options = parser.parse_args(arguments)
    folder = Path(expand_home(options.folder or (EXAMPLE_FOLDER if options.example else ".")))
    path = folder / PROJECT
    require(options.force or not path.exists(), f"{path} exists already: --force replaces it")
    if options.example:
        _copy_example(folder)
    for line in init(path, *_EXAMPLE_STUDY) if options.example else init(path):
        print(line)
    command = f"dbl {shlex.quote(str(path))}"
    print(f"\nWrote {path}. Next:")
    print(f"  {command} task=explore   try lanes on a map")
    print(f"  {command}                search for the best plan, and write a report")


def init(path: Path, name: str | None = None, day: date | None = None) -> list[str]:
    """Write the project for the inputs beside `path`, and return an account of what was found."""
    folder = path.parent
    require(folder.is_dir(), f"there is no folder {folder}")
    found = find_inputs(folder)
    require(
        found["roads"],
        f"{folder} holds no roads: put an OpenStreetMap extract (.osm.pbf or .osm) there, or the "
        "files of a GMNS, TNTP or SUMO network. `dbl init --example` makes a town to try",
    )
    used = _used(found)
    said = [
        f"{label:<13}{', '.join(str(file.relative_to(folder)) for file in used[kind])}"
        for kind, label in _KINDS.items()
        if used[kind]
    ]
    box = None
    if used["feeds"]:
        timetable = _timetable(used["feeds"], day)
        day = timetable.day
        said.append(f"{'Date':<13}{describe(day)}, a typical day of the feed, {START} to {END}")
        if network_format(used["roads"][0]) == "osm" and not used["area"]:
            try:
                box = propose_area(used["roads"][0], timetable)
                area = f"{SIDE_KM:g} x {SIDE_KM:g} km where buses call most, {list(box or ())}"
                said.append(f"{'Area':<13}{area if box else 'the whole extract'}")
            except InputError as error:
                said.append(f"{'Area':<13}none is proposed, as {error}")
    elif not used["lines"] and network_format(used["roads"][0]) != "sumo":
        said.append(f"{'Buses':<13}none found: give the project a GTFS feed, or a table of lines")
    spare = [file for kind, files in found.items() for file in files if file not in used[kind]]
    if spare:
        names = [str(file.relative_to(folder)) for file in spare]
        more = f" and {len(names) - 10} more" * (len(names) > 10)
        said.append(f"{'Not used':<13}{', '.join(names[:10])}{more}")
    name = name or folder.resolve().name.replace("_", " ").replace("$", "")
    entries = _entries(name.title() if name.islower() else name, used, day, box)
    write_text(path, project_text(path, entries))
    return said


def _timetable(feeds: list[Path], day: date | None) -> Timetable:
    """Many feeds start on 1 January and know no holidays, so a like day ten weeks on is better."""
    window = service_window(START, END)
    found = read_timetable(feeds, day, window)
    if found.day.month in (12, 1):
        with suppress(InputError):
            later = read_timetable(feeds, found.day + timedelta(weeks=10), window)
            trips = [sum(len(p.times_s) for p in each.patterns) for each in (found, later)]
            return later if trips[0] == trips[1] else found
    return found


def _used(found: Found) -> Found:
    """Every feed and observation, and the first file of each other kind that can be used."""
    used = {kind: found[kind][: None if kind in ("feeds", "observed") else 1] for kind in _KINDS}
    option = network_format(used["roads"][0])
    # A map has no zones for a trip table to name, and a SUMO model has its own traffic.
    if option in ("osm", "sumo"):
        used["trips"] = []
    if used["trips"] or option == "sumo":
        used["population"] = []
    if not (used["feeds"] or used["lines"] or option == "sumo"):
        used["ridership"] = []
    return used | {"unknown": []}


def _entries(name: str, used: Found, day: object, box: object) -> list[Entry]:
    one = {kind: files[0] if len(files) == 1 else files or None for kind, files in used.items()}
    option = network_format(used["roads"][0])
    timed = option != "sumo" or used["feeds"]
    if one["trips"]:
        demand = [
            Entry("demand.use", "matrix", "a trip table; gravity makes trips up"),
            Entry("demand.path", one["trips"], "trips between zones"),
        ]
    elif one["population"] or option == "osm":
        demand = [
            Entry("demand.use", "gravity", "made-up trips; matrix reads a trip table"),
            Entry("demand.path", one["population"], "people and jobs", "population.csv"),
        ]
    else:
        demand = []
    if option != "sumo":
        demand.append(Entry("demand.counts", one["counts"], "traffic counts", "counts.csv"))
    return [
        Entry("network.use", option, "the format of the roads"),
        Entry("network.name", name, "for titles"),
        Entry("network.path", one["roads"], "the roads"),
        Entry("network.bbox", box, "the area: west, south, east, north", "[W, S, E, N]"),
        Entry("network.polygon", one["area"], "the area's outline"),
        Entry("network.gtfs", one["feeds"], "the timetable, or a list of feeds", "feed.zip"),
        Entry("network.lines", one["lines"], "bus lines that no feed has"),
        Entry("network.date", day, "a day that the feed covers"),
        Entry("network.start", START if timed else None, "the hours to study"),
        Entry("network.end", END if timed else None, "write a time after midnight as 25:00"),
        Entry("network.ridership", one["ridership"], "riders on each route", "ridership.csv"),
        Entry("network.observed", one["observed"], "observed bus times, speeds or loads"),
        Entry("network.candidates.table", one["edits"], "corrected lane counts, rules and costs"),
        *demand,
        Entry("budget_km", None, "most lane-km in a plan", "2"),
        Entry("max_car_rise_percent", None, "most that the mean car trip may lengthen", "5"),
    ]


def _copy_example(folder: Path) -> None:
    require(
        not folder.exists() or (folder.is_dir() and not any(folder.iterdir())),
        f"{folder} is not empty: name a new folder for the example",
    )
    source = next(place for place in _EXAMPLES if place.is_dir())
    for file in (f for f in source.rglob("*") if f.suffix in (".csv", ".osm", ".txt")):
        copy = folder / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)  # Not its mode: an installed file may be read-only.
