"""task=street: the options for one street side by side, and a brief on them."""

import re
import shlex
from dataclasses import dataclass, replace

import numpy as np

from dbl.app.config.project import key_of, quoted, split_project
from dbl.app.runs.appraising import case_inputs
from dbl.app.runs.context import Context
from dbl.app.tasks.street.area import Extract, is_drawn, street_in, write_shape
from dbl.appraisal.street.layout import Direction, directions_of
from dbl.appraisal.street.options import Option, design_options
from dbl.appraisal.street.study import study_street
from dbl.errors import InputError, require, require_choice, require_range
from dbl.evaluation.problem import Constraints, candidate_rules
from dbl.explore.inputs import Inputs
from dbl.explore.table import Rows
from dbl.files import write_text
from dbl.inputs.geometry.geo import project_geometry
from dbl.inputs.streets import Street, roads_of
from dbl.inputs.tables.clock import service_window
from dbl.output.report.wording import period
from dbl.output.street.brief import BRIEF, write_brief
from dbl.output.street.tables import OPTIONS, write_tables
from dbl.output.street.words import summary
from dbl.scenario import Scenario

# The draws on which minutes, queues and flows along the street are measured, and in a large study.
TRACED_DRAWS, FEWER_TRACED = 8, 4
# Unless they are given, the check's draws are halved until links x options x draws is below this,
# but not below so many.
MOST_WORK, FEWEST_DRAWS = 70_000, 32
_THRESHOLD = "network.candidates.min_buses_per_hour"


@dataclass(frozen=True)
class StreetStudy:
    street: str | None = None
    area: str = "auto"
    margin_m: float | None = None
    off_peak_hours: float = 8.0

    def __post_init__(self) -> None:
        require(self.street, 'task=street needs a street, as in task.street="High Street"')
        require_choice("task.area", self.area, ("auto", "project"))
        require_range("task.off_peak_hours", self.off_peak_hours, 0, 20)
        if self.margin_m is not None:
            require_range("task.margin_m", self.margin_m, 100, 5000)


def run(options: StreetStudy, context: Context) -> None:
    street, crs, keys = _locate(options, context)
    keys += _study_keys(options, context)
    if street.ends or is_drawn(str(options.street)):
        line = write_shape(context.shown_folder / "street.geojson", street.line, crs, street.name)
        keys.append(f"network.candidates.cut_at={quoted(str(line))}")
    context.say(f"Importing the roads and buses round {street.title}.")
    own = context.variant(*keys, folder=context.folder)
    street = replace(street, line=project_geometry(street.line, crs, own.scenario.roads.crs))
    directions, offered = _offers(own, street)
    # The threshold keeps quiet streets out of a search, but this street was asked for.
    adjustable = "candidates" in own.values["network"] and _THRESHOLD not in _given(own)
    if adjustable and not offered and any(each.bus_path for each in directions):
        own = own.variant(f"{_THRESHOLD}=0", folder=context.folder)
        directions, offered = _offers(own, street)
    scenario = own.scenario
    if not offered:
        raise InputError(f"{street.title} has no option: {_why_none(scenario, directions)}")
    draws, work = own.robust.check_draws, len(scenario.roads.links) * len(offered)
    hurried = draws * work > MOST_WORK and "robust.check_draws" not in _given(context)
    if hurried:
        while draws * work > MOST_WORK and draws >= 2 * FEWEST_DRAWS:
            draws //= 2
        own = own.variant(f"robust.check_draws={draws}", folder=context.folder)
    try:
        with context.progress("Trying the options", 1) as bar:
            traced = min(own.case.traced_draws, FEWER_TRACED if hurried else TRACED_DRAWS)
            study = study_street(
                own.sampler, street, directions, offered, own.year, traced, hurried, bar.update
            )
    finally:
        own.close()
    for case in (case for each in study.judged for case in each.cases.values()):
        case["inputs"] = case_inputs(own, case)
    own_keys = r"task(\..*)?|robust\.check_draws|case\.peak_only"
    given = [text for text in own.overrides if not re.fullmatch(own_keys, key_of(text))]
    command = shlex.join(["dbl", *given, "task=evaluate"])
    write_tables(study, context.folder, context.shown_folder, command)
    write_brief(study, context.folder, period(own.values["network"], scenario), command)
    for sentence in summary(study):
        context.say(sentence)
    for caveat in scenario.caveats:
        context.console.print(f"Caveat: {caveat}", style="yellow", soft_wrap=True)
    context.say(f"Brief: {context.shown_folder / BRIEF}, with {OPTIONS} beside it")


def _offers(context: Context, street: Street) -> tuple[list[Direction], list[Option]]:
    scenario = context.scenario
    directions = directions_of(scenario, street)
    rules = candidate_rules(scenario, Constraints(forbidden=context.options.forbidden))
    return directions, design_options(scenario, directions, np.array(rules, str) != "forbidden")


def _locate(options: StreetStudy, context: Context) -> tuple[Street, str | None, list[str]]:
    """The street, the system of its coordinates, and the overrides that set its area.

    Only trips that are made up from the map can follow a new area. A model of the city's own, or
    a number of trips, belongs to the area that it was given for.
    """
    network, demand, text = context.values["network"], context.values["demand"], str(options.street)
    typed = set(map(key_of, split_project(context.overrides)[1]))
    made_up = demand["_target_"].endswith("GravityDemand") and not demand["trips_per_hour"]
    movable = "road_classes" in network and made_up and not network["lines"]
    if options.area == "project" or not movable or typed & {"network.bbox", "network.polygon"}:
        roads = _plain_import(context).roads
        return street_in(text, roads_of(roads), roads.crs), roads.crs, []
    extract = Extract(network)
    street = street_in(text, extract.roads, extract.crs)
    keys = extract.area_keys(street, options.margin_m, context.shown_folder)
    return street, extract.crs, keys + (_placed_table(context) if keys else [])


def _plain_import(context: Context) -> Scenario:
    """The project's roads and buses, without the time that its traffic takes."""
    inputs = Inputs(context, None, context.folder)
    return inputs.uncorrected() if inputs.from_files else context.scenario


def _placed_table(context: Context) -> list[str]:
    """In a new area, the project's corrections need their places. A copy is given them."""
    rows = Rows.read(Inputs(context, None, context.folder).table)
    if all(row["place"] for row in rows.rows):
        return []
    rows.add_places(_plain_import(context))
    write_text(path := context.shown_folder / "corrections.csv", rows.text())
    return [f"network.candidates.table={quoted(str(path))}"]


def _study_keys(options: StreetStudy, context: Context) -> list[str]:
    """Add signal priority to the designs and off-peak hours to the day, unless they are given."""
    network, case, keys = context.values["network"], context.case, []
    in_city = context.values["ltm"].get("junctions") and "candidates" in network
    if in_city and "network.candidates.designs" not in _given(context):
        designs = ",".join(dict.fromkeys((*network["candidates"]["designs"], "priority")))
        keys.append(f"network.candidates.designs=[{designs}]")
    if context.options.objective == "net_benefit":
        keys.append(f"objective={case.measure}")
    midday = case.periods.get("midday")
    if midday and "start" in network and all(each.peak for each in case.counted.values()):
        start, end = service_window(str(network["start"]), str(network["end"]))
        if options.off_peak_hours and (end <= midday.window_s[0] or start >= midday.window_s[1]):
            keys.append(f"case.periods.midday.hours={options.off_peak_hours:g}")
    return keys


def _given(context: Context) -> set[str]:
    """The keys that the command line or the project sets."""
    project, typed = split_project(context.overrides)
    return set(map(key_of, (*typed, *(project.settings if project else ()))))


def _why_none(scenario: Scenario, directions: list[Direction]) -> str:
    used = [scenario.roads.links[link] for each in directions for link in each.bus_path]
    if not used:
        return "no bus runs on it in the hours studied"
    if any(each.lanes for each in directions):
        return "all its candidates are forbidden"
    if all(link.bus_lane for link in used):
        return "its buses have their own lane already"
    return (
        "it has no lane or kerb to spare, and no signal. task=inspect lists the candidates, and "
        "network.candidates.table corrects lanes and kerbs"
    )
