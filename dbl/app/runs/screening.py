"""The candidates of a large city that are worth a search, found once and kept in its folder."""

import hashlib
import json
from functools import lru_cache

import numpy as np

from dbl.app.runs.context import Context
from dbl.arrays import Floats
from dbl.engine.evaluator import available_cores
from dbl.evaluation.corridors.streets import lane_name
from dbl.evaluation.draws import SCREEN_STREAM
from dbl.evaluation.memory import Plan
from dbl.evaluation.problem import candidate_rules
from dbl.evaluation.screening import Neighbourhoods, most_promising, screen
from dbl.output.spreadsheet import write_csv
from dbl.scenario.candidates import FORMS
from dbl.search.log import Log

SCREENING_LOG, SCREENING = "screening.log", "screening.csv"
_COLUMNS = ("id", "name", "design", "lane_km", "rider_gain_hours", "driver_loss_hours", "kept")


class _GainLog(Log[Floats]):
    def _line(self, name: str, value: Floats) -> str:
        return json.dumps([name, value.tolist()])

    def _parse(self, line: str) -> tuple[str, Floats]:
        name, gains = json.loads(line)
        return name, np.array(gains, dtype=float)


@lru_cache(maxsize=1)  # The search and the corridors both ask.
def contenders(context: Context) -> Plan:
    """The candidates that are not forbidden, or in a large city the forced and most promising."""
    rules = np.array(candidate_rules(context.scenario, context.constraints), dtype=str)
    if not is_screened(context):
        return rules != "forbidden"
    free, scenario = rules == "free", context.scenario
    gains = _gains(context, free)
    kept = most_promising(gains, free, context.robust.screening.keep)
    rows = []
    for lane, (drivers, riders) in zip(np.flatnonzero(free), gains.mean(axis=0)[free], strict=True):
        each = scenario.candidates[lane]
        figures = np.round([scenario.candidate_km[lane], riders, -drivers], 3) + 0.0
        names = each.id, lane_name(scenario, int(lane)), FORMS[each.form]
        rows.append((*names, *figures.tolist(), int(kept[lane])))
    write_csv(context.folder / SCREENING, _COLUMNS, rows)
    return kept | (rules == "forced")


def is_screened(context: Context) -> bool:
    if not context.robust.is_large(context.scenario):
        return False
    free = candidate_rules(context.scenario, context.constraints).count("free")
    return free > context.robust.screening.keep


def screening_remarks(context: Context) -> list[str]:
    if not is_screened(context):
        return []
    return [
        f"In this large network, only the {context.robust.screening.keep} most promising "
        f"candidates were searched and ranked: {SCREENING} has a rough figure for every one."
    ]


def _gains(context: Context, free: Plan) -> Floats:
    sampler, options = context.sampler, context.robust.screening
    key = f"{context.draws_key} {hashlib.sha256(free.tobytes()).hexdigest()[:10]}"
    log = _GainLog(context.folder / SCREENING_LOG, {"key": key}, context.options.resume)
    if missing := [index for index in range(options.draws) if str(index) not in log]:
        with context.progress("Screening the candidates", len(missing)) as bar:
            around = Neighbourhoods(sampler.thinned, options.reach_m)
            for done, index in enumerate(missing, 1):
                draw = sampler.draw(SCREEN_STREAM, index).scenario.in_hours()
                threads = context.threads or available_cores()
                log.add({str(index): screen(draw, around, free, index, threads)})
                bar.update(done)
    return np.array([log[str(index)] for index in range(options.draws)])
