"""Make the business case of a run's plan, and write it to its record and to a workbook."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dbl.app.config.run import default_case
from dbl.app.config.schema import canonical
from dbl.app.runs.context import Context
from dbl.appraisal.accounts import business_case
from dbl.appraisal.options import PLACEHOLDERS, CaseOptions
from dbl.inputs.tables.clock import clock_text, service_window
from dbl.output.case.workbook import WORKBOOK, write_workbook
from dbl.output.records import Run, plan_text, write_run


def store_case(context: Context, run: Run) -> Run:
    """Price a finished search. One from an earlier version stays as it is until a key is set."""
    keys = context.values.get("case", default_case())
    if run.model != context.scenario.model and keys == default_case():
        return run
    priced = replace(with_case(context, run), config=run.config | {"case": keys})
    if (priced.case, priced.config) != (run.case, run.config):
        write_run(priced)
    return priced


def with_case(context: Context, run: Run) -> Run:
    """The run with the business case of its plan or, if that is empty, of its shortlist."""
    options, stored = context.case, run.case
    plan = run.plan if run.plan.any() or run.shortlist is None else run.shortlist
    usual = context.scenario.year or (context.needs_proof and run.gain)
    if not (plan.any() and (usual if options.enabled is None else options.enabled)):
        (context.folder / WORKBOOK).unlink(missing_ok=True)
        return replace(run, case=None)
    asked = [plan_text(plan), context.scenario.fingerprint, context.year.key]
    asked += [canonical(context.values.get(group)) for group in ("case", "robust")]
    key = hashlib.sha256(json.dumps(asked, sort_keys=True).encode()).hexdigest()[:10]
    if stored and stored.get("key") == key:
        case = stored
    else:
        with context.progress("Making the business case", 1) as bar:
            figures = business_case(
                context.sampler,
                context.year,
                plan,
                options.traced_draws,
                context.threads,
                bar.update,
            )
        subject = "the plan" if plan is run.plan else "the shortlist"
        case = {"subject": subject, "plan": plan_text(plan), "key": key, **figures}
        case["inputs"] = case_inputs(context, case)
        _name_periods(case["periods"], options, context.values["network"])
    write_workbook(context.folder / WORKBOOK, case, context.scenario)
    return replace(run, case=case)


def case_inputs(context: Context, case: dict[str, Any]) -> list[dict[str, Any]]:
    """Each key that the case's figures rest on, with its value and whether it is a placeholder."""
    parking = case["parking_spaces"]
    # A scenario from Python may bring prices and periods in place of the config's.
    own_year = context.given and context.given.year
    priced = {lane["design"] for lane in case["lanes"] if not lane["own_cost"]}
    options, prices, values = context.case, context.year.prices, []
    for key in PLACEHOLDERS:
        name, _, design = key.partition(".")
        unused = design not in {"", *priced} or (key == "parking_hour_cost" and not parking)
        if hasattr(prices, name) and not unused:
            value = getattr(prices, name)[design] if design else getattr(prices, name)
            values += [(key, value, key in prices.placeholders)]
        elif not (unused or own_year):
            values += [(key, options.value(key), options.given(key) is None)]
    for name, period in () if own_year else options.counted.items():
        guessed = period.traffic is None and not period.path
        values += [(f"periods.{name}.hours", period.hours, False)]
        values += [(f"periods.{name}.traffic", period.level, guessed)]
    return [{"key": f"case.{key}", "value": x, "placeholder": guess} for key, x, guess in values]


def _name_periods(
    periods: list[dict[str, Any]], options: CaseOptions, network: Mapping[str, Any]
) -> None:
    """Give each period its hours as text, and the studied one a name such as morning."""
    studied, *others = periods
    studied["name"], studied["window"] = "studied period", ""
    for row in others:
        period = options.periods.get(row["name"])
        row["window"] = " to ".join(map(clock_text, period.window_s)) if period else ""
    if "start" in network:
        window_s = service_window(str(network["start"]), str(network["end"]))
        hour = window_s[0] / 3600
        studied["name"] = "morning" if hour < 10 else "midday" if hour < 15 else "evening"
        studied["window"] = " to ".join(map(clock_text, window_s))
