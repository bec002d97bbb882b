"""Tables that the paper lacks: success rates, where we differ and why, and the cost."""

from collections.abc import Sequence

import numpy as np

from dbl.evaluation.memory import percent_change
from dbl.evaluation.statistics import mean_interval, rate_interval
from dbl.output.records import Run, plan_bits, plan_text
from dbl.output.tables import Cell, Number, Rows, Table
from dbl.paper import published
from dbl.paper.case import Case
from dbl.paper.claims import central
from dbl.paper.study import OTHER_DAYS, Study


def optimum_rates(study: Study) -> Table:
    rows: Rows = []
    for case, pool in study.on_small.items():
        optimum = float(case.enumeration.values.min())
        for group, attempts in pool.comparison.groups.items():
            hits, runs = pool.comparison.hits(group, optimum), len(attempts)
            rates = (Number(100 * rate) for rate in (hits / runs, *rate_interval(hits, runs)))
            gap = max(percent_change(optimum, attempt.value) for attempt in attempts)
            tried = Number(float(np.mean([attempt.unique_evaluations for attempt in attempts])))
            rows.append((case.name, group, f"{hits} of {runs}", *rates, Number(gap, ".2f"), tried))
    columns = ("Found it", "Rate %", "95% from", "95% to", "Worst miss %", "Unique evaluations")
    return Table(
        "How often each algorithm finds the enumerated optimum",
        ("Scenario", "Algorithm", *columns),
        rows,
        "The interval is Wilson's.",
    )


def small_variants(study: Study) -> Table:
    rows = []
    for base, variants in study.small_variants.items():
        rows.append(_small_row(base, "As enumerated", base, base.enumeration.optimum))
        for change, (case, run) in variants.items():
            assert run.search
            rows.append(_small_row(base, change, case, plan_bits(run.search.best_plan)))
    return Table(
        "The best plan on the small grid under other reconstructions",
        (
            *("Scenario", "Variant", "No lanes, h", "Bus share %", "All lanes %", "End blocks %"),
            *("Best %", "End blocks in it", "Inner blocks in it"),
        ),
        rows,
        "Percentages are changes in total time from no lanes. For a variant, the best plan is "
        f"that of a local search of {study.size.local_evaluations:,} evaluations.",
    )


def _small_row(base: Case, change: str, case: Case, best: np.ndarray) -> tuple[Cell, ...]:
    none, inner = case.extremes[0], central(case.scenario)
    hours = case.evaluate(np.array([best | True, ~inner, best]))
    return (
        base.name,
        change,
        Number(none.total_hours),
        Number(100 * none.bus_share),
        *(Number(percent_change(none.objective, value), "+.1f") for value in hours),
        *(f"{best[part].sum()} of {part.sum()}" for part in (~inner, inner)),
    )


def ga1_variants(study: Study) -> Table:
    main, seeds = study.main, study.size.ga1_seeds
    groups = {
        group: [main.runs[attempt] for attempt in attempts[:seeds]]
        for group, attempts in main.comparison.groups.items()
        if group in ("GA1", "PBIL")
    }
    groups |= {f"GA1: {change}": runs for change, runs in study.ga1_variants.items()}
    best = main.comparison.ranked[0].value
    rows: Rows = []
    for name, runs in groups.items():
        searches = [run.search for run in runs if run.search]
        gaps = np.array([percent_change(best, search.best_objective) for search in searches])
        figures = (gaps.min(), gaps.mean(), *mean_interval(gaps), gaps.max())
        tried = np.mean([search.unique_evaluations for search in searches])
        rows.append((name, *(Number(float(x), ".2f") for x in figures), Number(float(tried))))
    for names, hours in published.HOURS.items():
        low, high = (Number(percent_change(published.BEST_HOURS, x), ".2f") for x in hours)
        rows.append((f"Paper: {' and '.join(names)} [P]", low, "", "", "", high, ""))
    return Table(
        f"Percent above the best plan of {study.large.name}, over the first {seeds} seeds",
        ("Algorithm", "Best", "Mean", "95% from", "95% to", "Worst", "Unique evaluations"),
        rows,
    )


def other_days(study: Study) -> Table:
    best = study.main.comparison.ranked[0].plan
    rows: Rows = []
    cases = {"As searched": study.large} | {
        change: study.case_like(study.large, "check", override)
        for change, override in OTHER_DAYS.items()
    }
    for change, case in cases.items():
        none, *others = case.evaluate(np.array([best & False, best | True, best]))
        changes = (Number(percent_change(none, value), "+.1f") for value in others)
        rows.append((change, Number(none), *changes))
    return Table(
        f"The best plan of {study.large.name} under conditions that the search never saw",
        ("Conditions", "No lanes, h", "All lanes %", "Best plan %"),
        rows,
        f"The plan is {plan_text(best)}.",
    )


def cost(study: Study) -> Table:
    def searches(name: str, runs: Sequence[Run]) -> tuple[str, int, int, float]:
        plans = sum(run.search.unique_evaluations for run in runs if run.search)
        return name, len(runs), plans, sum(run.cpu_seconds for run in runs)

    enumerations = [case.enumeration for case in study.on_small]
    plans, cpu_s = sum(e.space.size for e in enumerations), sum(e.cpu_s for e in enumerations)
    looked_up = [run for pool in study.on_small.values() for run in pool.runs.values()]
    variants = [run for found in study.small_variants.values() for _, run in found.values()]
    variants += [run for runs in study.ga1_variants.values() for run in runs]
    parts = [
        ("Enumerations of the small grid", len(enumerations), plans, cpu_s),
        searches("Searches on it, by look-up", looked_up),
        searches(f"Searches on {study.large.name}", list(study.main.runs.values())),
        searches(f"Searches on {study.dense.name}", list(study.on_dense.runs.values())),
        searches("Variants of the small grid and of GA1", variants),
    ]
    runs, plans, cpu_s = np.sum([part[1:] for part in parts], axis=0)
    parts.append(("All", int(runs), int(plans), float(cpu_s)))
    rows = [
        (name, Number(runs), Number(plans), Number(cpu_s / 60, ".1f"))
        for name, runs, plans, cpu_s in parts
    ]
    return Table(
        "The cost of the study",
        ("Part", "Runs", "Unique evaluations", "CPU minutes"),
        rows,
        "Each run counts its own plans, but one that another run of the same command had already "
        f"simulated costs no time. The paper took under {published.HOURS_A_RUN} h a run, on "
        f"{published.CORES} cores [P].",
    )
