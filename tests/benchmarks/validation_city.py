"""Set the engine beside a city's own SUMO model: today's traffic, and the ranks of 20 plans.

python -m tests.benchmarks.validation_city FILE.sumocfg [KEY=VALUE ...]
"""

import argparse
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import stats

from dbl.app.config import typed
from dbl.app.runs.context import Context
from dbl.engine import Evaluator
from dbl.errors import InputError
from dbl.output.tables import Number, Table
from dbl.output.terminal import new_console
from dbl.scenario import Candidate
from dbl.sumo.own.copy import Model
from dbl.sumo.own.flows import edge_flows
from dbl.sumo.own.measure import own_measures
from dbl.sumo.paired_run import engine_measures
from tests.benchmarks.city_reference import Reference

TODAY_SEEDS, LEAST_SEEDS, MOST_SEEDS = 3, 2, 4
SELF_AGREEMENT = 0.9
ROUTES = ("given", "free")


class City:
    """With `stored`, only the SUMO runs that are in the store are used, and none is made."""

    def __init__(self, path, store, overrides=(), stored=False):
        keys = ("network=sumo", f"network.path='{path}'", *overrides)
        contexts = {name: Context.create(*keys, f"demand.routes={name}") for name in ROUTES}
        self.scenarios = {name: context.scenario for name, context in contexts.items()}
        self.scenario = self.scenarios["given"]
        settings = self.scenario.settings
        model = Model.of(typed(contexts["given"].values["network"], "network"), settings)
        self.reference = Reference(model, (settings.window_start_s, settings.horizon_s), store)
        self.stored = stored

    def records(self, edges, seeds, mode="free"):
        reference = self.reference
        return [
            reference.record(edges, seed, mode)
            for seed in seeds
            if not self.stored or reference.path(edges, seed, mode).exists()
        ]

    def engine(self, routes, plans):
        """An evaluator with a candidate for each edge in `plans`, and their bits."""
        scenario = self.scenarios[routes]
        link = {each.id: index for index, each in enumerate(scenario.roads.links)}
        edges = sorted({edge for plan in plans for edge in plan})
        scenario = replace(scenario, candidates=tuple(Candidate(e, (link[e],)) for e in edges))
        return Evaluator(scenario, threads=1), [np.isin(edges, plan) for plan in plans]

    def sumo_hours(self):
        """Plans x seeds, NaN where a run is not stored. Seeds are added until SUMO agrees."""
        plans, columns = self.reference.plans().values(), []
        for seed in range(MOST_SEEDS):
            runs = [self.records(edges, [seed]) for edges in plans]
            hours = [own_measures(self.scenario, r[0]).total_hours if r else np.nan for r in runs]
            columns += [hours] * any(runs)
            enough = len(columns) >= LEAST_SEEDS and not self.stored
            if enough and self_agreement(np.transpose(columns)) >= SELF_AGREEMENT:
                break
        return np.transpose(columns)


def rank_correlation(first, second):
    known = np.isfinite(first) & np.isfinite(second)
    return stats.spearmanr(first[known], second[known]).statistic if known.sum() > 2 else np.nan


def self_agreement(hours):
    """The mean rank correlation between two seeds."""
    return np.mean([rank_correlation(*pair) for pair in combinations(hours.T, 2)] or np.nan)


def mean_known(values):
    """The mean of each row, without its NaNs."""
    return np.ma.masked_invalid(np.array(values, dtype=float)).mean(axis=1).filled(np.nan)


def today_tables(city):
    """The model as it was published, where no driver reroutes, beside the engine."""
    scenario = city.scenario
    records = city.records((), range(TODAY_SEEDS), "given")
    evaluator, (plan,) = city.engine("given", [[]])
    trace = evaluator.trace(plan, scenario.settings.horizon_s)
    ours, theirs = engine_measures(scenario, trace), [own_measures(scenario, r) for r in records]
    line_s = mean_known(np.transpose([run.line_seconds for run in theirs]))
    errors = 100 * (np.array(ours.line_seconds) / line_s - 1)
    flows = edge_flows(scenario, trace, records)
    rows = []
    for label, key in (("Car trip, s", "car_trip_seconds"), ("Person-hours", "total_hours")):
        our, values = getattr(ours, key), [getattr(run, key) for run in theirs]
        cells = (our, np.mean(values), np.ptp(values))
        rows.append([label, *map(Number, cells), Number(100 * (our / cells[1] - 1), "+.1f")])
    if (known := np.isfinite(errors)).any():
        means = (np.array(ours.line_seconds)[known].mean(), line_s[known].mean())
        label = f"Bus run, s (mean absolute error of {known.sum()} lines)"
        rows.append([label, *map(Number, means), "", Number(np.abs(errors[known]).mean(), ".1f")])
    fitting = 100 * np.mean([each.geh < 5 for each in flows])
    rows.append([f"GEH under 5, % of {len(flows)} edges with cars", Number(fitting), "", "", ""])
    lines = [
        [line.id, Number(our), Number(their), Number(error, "+.1f")]
        for line, our, their, error in zip(
            scenario.transit.lines, ours.line_seconds, line_s, errors, strict=True
        )
    ]
    hours = [(f.our_flow * f.our_seconds - f.flow * f.seconds) / 3600 for f in flows]
    worst = np.argsort(-np.abs(np.nan_to_num(hours)))[:15]
    edges = [[flows[k].edge, *map(Number, (*flows[k][1:], hours[k]))] for k in worst]
    return {
        "today": Table(
            f"{scenario.name} today, {len(records)} seeds",
            ["", "dbl", "SUMO", "SUMO's range", "Error %"],
            rows,
        ),
        "lines": Table("Bus lines, s", ["Line", "dbl", "SUMO", "Error %"], lines),
        "edges": Table(
            "The edges that differ most",
            ["Edge", "dbl flow", "SUMO flow", "dbl s", "SUMO s", "More cars in dbl"],
            edges,
        ),
    }


def plan_tables(city):
    """SUMO's drivers all reroute. Ours start from the model's routes (given), or from none."""
    plans, sumo = city.reference.plans(), city.sumo_hours()
    ours = {}
    for routes in ROUTES:
        evaluator, bits = city.engine(routes, list(plans.values()))
        traces = (evaluator.trace(plan, city.scenario.settings.horizon_s) for plan in bits)
        ours[routes] = np.array([trace.outcome.total_hours for trace in traces])
    mean = mean_known(sumo)
    rows = [
        [name, len(edges), *(Number(h[row]) for h in (*ours.values(), mean, *sumo.T))]
        for row, (name, edges) in enumerate(plans.items())
    ]
    engines = [f"dbl, {routes} routes" for routes in ROUTES]
    seeds = [f"Seed {seed}" for seed in range(sumo.shape[1])]
    ranks = [
        [name, Number(rank_correlation(hours, mean), ".2f")]
        for name, hours in zip(engines, ours.values(), strict=True)
    ]
    ranks.append(["One SUMO seed with another", Number(self_agreement(sumo), ".2f")])
    title = f"Rank correlation with SUMO over {np.isfinite(mean).sum()} plans"
    return {
        "plans": Table("Person-hours", ["Plan", "Edges", *engines, "SUMO", *seeds], rows),
        "ranks": Table(title, ["", "Correlation"], ranks),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("overrides", nargs="*", help="further keys for dbl")
    parser.add_argument("--store", type=Path, default="outputs/validation/cities")
    parser.add_argument("--stored", action="store_true", help="make no new SUMO run")
    parser.add_argument("--only", choices=("today", "plans"))
    options = parser.parse_intermixed_args()
    try:
        city = City(options.model, options.store, options.overrides, options.stored)
        for part, tables in (("today", today_tables), ("plans", plan_tables)):
            for table in tables(city).values() if options.only in (None, part) else ():
                new_console().print(table)
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
