"""task=pareto: the trade-offs between lane-km, cars and buses, and an order of construction."""

import time
from dataclasses import replace

from dbl.app.config import typed
from dbl.app.runs.advising import corridors_of, with_corridors
from dbl.app.runs.appraising import with_case
from dbl.app.runs.context import Context
from dbl.app.runs.trading import Pareto, TradeOffStudy
from dbl.app.tasks.report import report_run
from dbl.output.corridors import show_corridors
from dbl.output.plan_files import write_run_plans
from dbl.output.records import write_run
from dbl.output.summary import NO_CANDIDATES, summary
from dbl.output.trade_off_files import show_trade_offs, write_trade_off_files


def run(options: Pareto, context: Context) -> None:
    began, began_cpu = time.perf_counter(), time.process_time()
    report, scenario = typed(context.values["report"], "report"), context.scenario
    if not scenario.candidates:
        context.say(NO_CANDIDATES)
        return
    _ = context.year
    study = TradeOffStudy(options, context)
    record = study.explore()
    found = study.trade_offs(record.plan)
    record = with_case(context, with_corridors(context, record))
    record = replace(
        record,
        tried=len(study.cache),
        wall_seconds=time.perf_counter() - began,
        cpu_seconds=time.process_time() - began_cpu,
    )
    write_trade_off_files(scenario, found, context.folder)
    write_run_plans(scenario, record)
    write_run(record)
    ranked = corridors_of(context)
    show_corridors(context.console, ranked)
    show_trade_offs(context.console, scenario, found)
    said = (
        summary(record, scenario) if context.needs_proof else [*record.remarks, record.measure_next]
    )
    for sentence in filter(None, said):
        context.say(sentence)
    context.say_caveats()
    context.say(f"Results: {context.shown_folder}")
    if report.enabled and not context.sweep:
        report_run(context, record, ranked)
