"""Put the report together: one HTML file, and its tables as CSV beside it."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dbl.engine.pricing import hour_value
from dbl.evaluation.corridors.ranking import Ranked
from dbl.evaluation.effects.findings import Findings
from dbl.evaluation.gain import Gain
from dbl.files import write_text
from dbl.output.answer import Answer, answer_of
from dbl.output.case.workbook import WORKBOOK
from dbl.output.corridors import CORRIDORS
from dbl.output.records import Run, SearchRecord
from dbl.output.report import assets, case_view, view, wording
from dbl.output.report.charts import chart, draw_days, draw_search
from dbl.output.report.map_data import map_data
from dbl.output.report.options import ReportOptions
from dbl.output.report.tables import result_tables
from dbl.output.report.today import today_view
from dbl.output.spreadsheet import write_csv
from dbl.output.trade_offs import TradeOffs, draw_length_front, draw_modes_front
from dbl.version import __version__

PAGE = "report.html"
# A larger table stays beside the page, and is not also packed into it.
MAX_PACKED_BYTES = 1_500_000


@dataclass(frozen=True)
class Background:
    """How the plan came about. `terms` are sentences on the limits that it was chosen under.

    `start_hours` is the search's own score for today, where a robust search makes that differ.
    `record` is the run whose verdict the page gives.
    """

    search: SearchRecord | None = None
    trade_offs: TradeOffs | None = None
    terms: Sequence[str] = ()
    rival_name: str = ""
    start_hours: float | None = None
    record: Run | None = None
    corridors: Sequence[Ranked] = ()
    warnings: Sequence[str] = ()


def write_report(
    findings: Findings, background: Background, options: ReportOptions, folder: Path
) -> Path:
    record, scenario = background.record, findings.scenario
    case = record.case if record else None
    # The plan's bus lines are quoted as means over draws, unless another plan stands beside them.
    own_routes = bool(case and findings.planned.plan.any() and not findings.rival)
    routes = case_view.route_rows(case, scenario) if case and own_routes else []
    minutes = case_view.line_minutes(findings, routes)
    downloads, tables = {}, result_tables(findings, minutes)
    for name, columns in tables.items():
        write_csv(folder / name, list(columns), zip(*columns.values(), strict=True))
    for name in (*(name for name in (WORKBOOK, CORRIDORS) if (folder / name).is_file()), *tables):
        content = (folder / name).read_bytes()
        kind = "application/octet-stream" if name == WORKBOOK else "text/csv"
        packed = f"data:{kind};base64," + base64.b64encode(content).decode()
        downloads[name] = packed if len(content) <= MAX_PACKED_BYTES else name

    script = assets.script(assets.STATIC / "page.js")
    passed_over = view.passed_over(findings, background.record)
    answer = answer_of(record, scenario) if record else None
    if findings.held_out and (answer is None or not answer.has_modes):
        jams = findings.today.outcome.gridlock, findings.planned.outcome.gridlock
        answer = Answer(scenario, findings.held_out, case, jams)
    lines = view.line_rows(findings)
    quoted = case_view.sure_changes(routes) if own_routes else lines
    trade_offs = background.trade_offs
    page = (
        assets.templates()
        .get_template("page.html")
        .render(
            findings=findings,
            scenario=findings.scenario,
            background=background,
            options=options,
            answer=answer,
            passed_over=passed_over,
            reproduced=today_view(findings, background.corridors),
            unknowns=wording.unknowns(findings),
            streets=view.street_rows(findings),
            lanes=view.lane_rows(findings),
            lines=lines,
            quoted=quoted,
            line_counts=view.line_counts(quoted),
            travel=view.travel_rows(findings),
            charge=view.gridlock_charge(findings),
            case=case,
            routes=routes,
            own_routes=own_routes,
            zones=case_view.zone_rows(case) if case else [],
            workbook=WORKBOOK,
            delays=view.delay_by_street(findings),
            squeeze=view.worst_squeeze(findings),
            differences=view.differences(findings),
            stages=view.stage_rows(findings, trade_offs) if trade_offs else [],
            charts=_charts(findings, background, findings.gain or passed_over.get("gain")),
            downloads=downloads,
            credits=wording.credits(findings, options),
            data=map_data(findings, options, minutes, routes, passed_over),
            style=assets.style(),
            script=script,
            script_digest=assets.script_digest(script),
            version=__version__,
        )
    )
    write_text(folder / PAGE, page)
    return folder / PAGE


def _charts(findings: Findings, background: Background, gain: Gain | None) -> dict[str, str]:
    charts = {}
    if gain:
        scenario = findings.scenario
        value = hour_value(scenario, scenario.year) if scenario.year else None
        charts["days"] = chart(partial(draw_days, gain=gain, hour_value=value), 3.6, 1.15)
    if background.search and not findings.today.outcome.gridlock:
        today_hours = background.start_hours or findings.today.outcome.objective
        draw = partial(draw_search, history=background.search.history, today_hours=today_hours)
        charts["search"] = chart(draw, height_in=2.8)
    if background.trade_offs:
        charts["length"] = chart(partial(draw_length_front, found=background.trade_offs))
        charts["modes"] = chart(partial(draw_modes_front, found=background.trade_offs))
    return charts
