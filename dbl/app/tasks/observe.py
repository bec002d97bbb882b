"""task=observe: where buses lose time, and whether a change worked, from observations alone."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dbl.app.config import typed
from dbl.app.runs.context import Context
from dbl.appraisal.options import CaseOptions
from dbl.errors import require, require_range
from dbl.files import expand_home
from dbl.inputs.geometry.geo import to_lonlat
from dbl.inputs.options import FileNetwork
from dbl.inputs.tables.clock import service_window
from dbl.inputs.tracks.days import date_range
from dbl.observed.lane import Lane, drawn_lane
from dbl.observed.modelled import predicted_change
from dbl.observed.periods import Periods
from dbl.observed.study import Comparison, Study, study
from dbl.output.observed import words
from dbl.output.observed.page import PAGE, write_page
from dbl.output.observed.tables import Year, observed_tables, write_tables
from dbl.pipeline.build import at_home
from dbl.scenario import Scenario
from dbl.search.space import Bits

_WEEKS_A_YEAR = 365.25 / 7


@dataclass(frozen=True)
class Observe:
    periods: tuple[str, ...] = ("00:00", "07:00", "09:00", "16:00", "19:00", "24:00")
    corridor_m: float = 800.0
    before: tuple[str, ...] | None = None
    after: tuple[str, ...] | None = None
    lane: str | tuple[str, str] | tuple[tuple[str, str], ...] | None = None
    moved: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_range("task.corridor_m", self.corridor_m, 100, 20_000)
        require(bool(self.before) == bool(self.after), "task.before and task.after go together")
        require(
            self.before or not (self.lane or self.moved),
            "task.lane and task.moved need task.before and task.after",
        )


def run(options: Observe, context: Context) -> None:
    network = at_home(typed(context.values["network"], "network"))
    require(isinstance(network, FileNetwork), "task=observe needs a city's files, and not a grid")
    report, compared = typed(context.values["report"], "report"), _comparison(options)
    model = None
    if compared and options.before and context.options.plan != "none":
        # The prediction must not know what happened, so the model is fitted to the dates before.
        model = context.variant(f"network.dates=[{','.join(options.before)}]")
        lane = compared.lane or _lane_of_plan(model.scenario, model.plan)
        compared = replace(compared, lane=lane)
    found = study(network, Periods(options.periods), options.corridor_m, compared)
    if model:
        _add_prediction(found, model, service_window(network.start, network.end))
    year = _year(context.case, found.reading.weekdays)
    tables = observed_tables(found, year)
    caveats = words.caveats(found, bool(network.bbox or network.polygon))
    write_tables(found, tables, context.folder)
    name = network.name or (network.observations or network.feeds)[0].resolve().stem
    write_page(context.folder, name, found, tables, year, caveats, report)
    today = words.source(found), words.loss(tables, year), *words.worst(tables)
    for sentence in (*today, *words.change(found, tables)):
        context.say(sentence)
    for caveat in caveats:
        context.console.print(f"Caveat: {caveat}", style="yellow", soft_wrap=True)
    context.say(f"Report: {context.shown_folder / PAGE}")


def _comparison(options: Observe) -> Comparison | None:
    before, after = (
        date_range(options.before, "task.before"),
        date_range(options.after, "task.after"),
    )
    if not (before and after):
        return None
    require(before[1] < after[0], "task.before must end before task.after begins")
    lane = None
    if isinstance(options.lane, str):
        lane = drawn_lane(Path(expand_home(options.lane)))
    elif options.lane:
        lane = Lane([options.lane] if isinstance(options.lane[0], str) else options.lane)
    return Comparison(before, after, lane, options.moved)


def _lane_of_plan(scenario: Scenario, plan: Bits) -> Lane:
    roads, candidates = scenario.roads, scenario.candidates
    require(plan.any(), "the plan has no lane")
    require(roads.crs, "the roads have no place on the globe, so name the stops in task.lane")
    links = {link for lane in np.flatnonzero(plan) for link in candidates[lane].links}
    shapes = (np.transpose(roads.geometry(link)) for link in sorted(links))
    return Lane((), [np.column_stack(to_lonlat(x, y, roads.crs)) for x, y in shapes], directed=True)


def _add_prediction(found: Study, model: Context, window: tuple[int, int]) -> None:
    """The model's change over each span of the lane, in the period that holds its hours."""
    assert found.changes
    lanes, ids, scenario = found.changes.lanes, found.catalogue.ids, model.scenario
    if not len(lanes):
        return
    traces = (model.today, model.evaluator.trace(model.plan, scenario.settings.horizon_s))
    today, planned = (
        [np.column_stack([b.times_s[:, 0], b.call_times_s, b.times_s[:, -1]]) for b in trace.lines]
        for trace in traces
    )
    period = np.searchsorted(found.periods.edges_s, sum(window) / 2, "right") - 1
    lanes["predicted_change_s"] = np.nan
    for row in lanes[lanes.period == period].itertuples():
        course, span = [ids[stop] for stop in row.course], (ids[row.first], ids[row.last])
        change_s = predicted_change(scenario.transit, today, planned, course, span)
        lanes.loc[row.Index, "predicted_change_s"] = change_s


def _year(case: CaseOptions, weekdays: tuple[int, ...]) -> Year:
    """Only prices that the user has set are used, and no placeholder."""
    usual = case.value("days") if weekdays == (0, 1, 2, 3, 4) else _WEEKS_A_YEAR * len(weekdays)
    return Year(case.days or usual, case.bus_hour_cost, case.value_of_time, case.currency)
