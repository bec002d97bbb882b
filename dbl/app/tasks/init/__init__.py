"""`dbl init`: write a project file for the inputs in a folder."""

import argparse
import shlex
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from dbl.app.config.project import network_format
from dbl.app.config.run import CONF
from dbl.app.tasks.init.area import SIDE_KM, propose_area
from dbl.app.tasks.init.finding import Found, find_inputs, own_headings
from dbl.app.tasks.init.writing import Entry, commands, project_text
from dbl.errors import InputError, require
from dbl.files import expand_home, write_text
from dbl.inputs.gtfs.calendar import describe
from dbl.inputs.gtfs.timetable import Timetable, read_timetable
from dbl.inputs.tables.clock import service_window

PROJECT = "city.yaml"
EXAMPLE_FOLDER = "quillford"
# The town's buses were observed before its first lane opened too, and those dates are left out.
_EXAMPLE_KEYS = {
    "name": "Quillford",
    "date": date(2025, 5, 13),
    "dates": ("2025-04-07", "2025-05-15"),
}
_SIMULATING = [
    ("task=explore", "try lanes on a map"),
    ("", "search for the best plan, and write a report"),
]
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
    said, next_steps = init(path, _EXAMPLE_KEYS if options.example else {})
    print(*said, f"\nWrote {path}. Next:", sep="\n")
    for line in commands(shlex.quote(str(path)), next_steps):
        print(line)


def init(path: Path, known: Mapping[str, Any]) -> tuple[list[str], list[tuple[str, str]]]:
    """Write the project for the inputs beside `path`. `known` has values for some of its keys.

    Returns an account of what was found, and the commands to try with what each does.
    """
    folder = path.parent
    require(folder.is_dir(), f"there is no folder {folder}")
    found = find_inputs(folder)
    tracked, headings = own_headings(found["unknown"])
    found["observed"] += tracked
    found["unknown"] = [file for file in found["unknown"] if file not in tracked]
    require(
        found["roads"] or found["feeds"] or found["observed"],
        f"{folder} holds no roads, GTFS feed or observed bus times. Roads are an OpenStreetMap "
        "extract (.osm.pbf or .osm), or the files of a GMNS, TNTP or SUMO network. "
        "`dbl init --example` makes a town to try",
    )
    option = network_format(found["roads"][0]) if found["roads"] else "none"
    used = _used(found, option)
    said = [
        (label, ", ".join(str(file.relative_to(folder)) for file in used[kind]))
        for kind, label in _KINDS.items()
        if used[kind]
    ]
    if headings:
        said.append(("Headings", "guessed from the file's own: check them under network.columns"))
    name = folder.resolve().name.replace("_", " ").replace("$", "")
    values = {"name": name.title() if name.islower() else name, "columns": headings, **known}
    if used["feeds"]:
        timetable = _timetable(used["feeds"], values.get("date"))
        values["date"] = day = timetable.day
        said.append(("Date", f"{describe(day)}, a typical day of the feed, {START} to {END}"))
        if option == "osm" and not used["area"]:
            try:
                values["bbox"] = box = propose_area(used["roads"][0], timetable)
                area = f"{SIDE_KM:g} x {SIDE_KM:g} km where buses call most, {list(box or ())}"
                said.append(("Area", area if box else "the whole extract"))
            except InputError as error:
                said.append(("Area", f"none is proposed, as {error}"))
    elif not used["lines"] and option not in ("sumo", "none"):
        said.append(("Buses", "none found: give the project a GTFS feed, or a table of lines"))
    if option == "none":
        said.append(("Roads", "none found. To simulate lanes, add some and run dbl init --force"))
    spare = [file for kind, files in found.items() for file in files if file not in used[kind]]
    if spare:
        names = [str(file.relative_to(folder)) for file in spare]
        said.append(
            ("Not used", ", ".join(names[:10]) + f" and {len(names) - 10} more" * (len(names) > 10))
        )
    whole = " network.bbox=null" * bool(values.get("bbox"))
    steps = [(f"task=observe{whole}", "see where buses lose time")]
    steps = steps * bool(used["observed"] or used["feeds"]) + _SIMULATING * (option != "none")
    write_text(path, project_text(path, _entries(used, option, values), steps))
    return [f"{label:<13}{text}" for label, text in said], steps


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


def _used(found: Found, option: str) -> Found:
    """Every feed and observation, and the first file of each other kind that can be used."""
    used = {kind: found[kind][: None if kind in ("feeds", "observed") else 1] for kind in _KINDS}
    if option == "none":
        kept = ("feeds", "observed", "ridership", "area")
        return {kind: used.get(kind, []) * (kind in kept) for kind in (*_KINDS, "unknown")}
    # A map has no zones for a trip table to name, and a SUMO model has its own traffic.
    if option in ("osm", "sumo"):
        used["trips"] = []
    if used["trips"] or option == "sumo":
        used["population"] = []
    if not (used["feeds"] or used["lines"] or option == "sumo"):
        used["ridership"] = []
    return used | {"unknown": []}


def _entries(used: Found, option: str, values: Mapping[str, Any]) -> list[Entry]:
    one = {kind: files[0] if len(files) == 1 else files or None for kind, files in used.items()}
    # Keys that only observations need are shown only where there are some.
    shown = bool(used["observed"])
    zoned = shown and not used["feeds"]
    name = Entry("network.name", values["name"], "for titles")
    area = Entry("network.polygon", one["area"], "the area's outline")
    feeds = Entry("network.gtfs", one["feeds"], "the timetable, or a list of feeds", "feed.zip")
    day = Entry("network.date", values.get("date"), "a day that the feed covers")
    observed = [
        Entry("network.ridership", one["ridership"], "riders on each route", "ridership.csv"),
        Entry("network.observed", one["observed"], "observed bus times, speeds or loads"),
        Entry(
            "network.dates",
            values.get("dates"),
            "the observed dates to use",
            "[FIRST, LAST]" * shown,
        ),
        Entry("network.timezone", None, "needed for times in UTC", "Europe/London" * zoned),
        *(
            Entry(f"network.columns.{k}", v, "a guess: check it")
            for k, v in values["columns"].items()
        ),
    ]
    if option == "none":
        return [
            Entry("task", "observe", "the only task that needs no roads"),
            Entry("network.use", option, "the format of the roads"),
            *(name, area, feeds, day, *observed),
            Entry("case.bus_hour_cost", None, "to put a price on the delay", "100"),
        ]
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
        name,
        Entry("network.path", one["roads"], "the roads"),
        Entry(
            "network.bbox", values.get("bbox"), "the area: west, south, east, north", "[W, S, E, N]"
        ),
        *(area, feeds),
        Entry("network.lines", one["lines"], "bus lines that no feed has"),
        day,
        Entry("network.start", START if timed else None, "the hours to study"),
        Entry("network.end", END if timed else None, "write a time after midnight as 25:00"),
        *observed,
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
