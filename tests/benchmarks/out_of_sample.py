"""Searches in cities, and on grid7 with draws, all judged on draws that none of them saw."""

import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import dbl
from dbl.app.config import compose, typed
from dbl.engine import available_cores
from dbl.evaluation.draws import CHECK_STREAM, Robustness
from dbl.evaluation.gain import Gain, mean_with_interval
from dbl.evaluation.sampling import Sampler
from dbl.files import write_text
from dbl.output.outcome_log import OutcomeLog
from dbl.output.records import plan_bits, plan_text
from dbl.output.tables import Number, Table
from tests.benchmarks import places, rivals
from tests.benchmarks.contest import digest

EXPECTED = typed(compose("robust=expected").robust)
# The `robust.seed` of the draws that judge. No search and no run's own check has it.
UNSEEN = 1000
MORE_DEMAND = 1.15


class Judging:
    """One scenario's searches and judgements, stored so that only what is missing is run."""

    def __init__(self, scenario, store):
        self.scenario = scenario
        self.none = np.zeros(len(scenario.candidates), bool)
        key = f"{scenario.fingerprint} {dbl.Evaluator(scenario)([self.none])[0]:.3g} {EXPECTED.key}"
        package = Path(dbl.__file__).parent
        self.folder = store / digest(key, (package / "evaluation/draws.py").read_text())
        shared = [*sorted(package.glob("search/*.py")), Path(rivals.__file__)]
        self._rivals_code = digest([path.read_text() for path in shared])
        noisy = sorted(package.glob("search/noisy/*.py"))
        self.code = digest(self._rivals_code, [path.read_text() for path in noisy])

    def plans(self, name, method, seeds, simulations):
        code = self.code if method is rivals.auto else self._rivals_code
        stem = f"{name}-{digest(code, simulations)}"
        jobs = [(self.folder / f"{stem}-{seed}.json", seed) for seed in range(seeds)]
        run = partial(_search, method, self.scenario, simulations)
        with ProcessPoolExecutor(available_cores()) as pool:
            list(pool.map(run, [job for job in jobs if not job[0].exists()]))
        return np.array([plan_bits(json.loads(path.read_text())["plan"]) for path, _ in jobs])

    def gains(self, plans, draws, robust=EXPECTED):
        robust = replace(robust, seed=UNSEEN)
        log = OutcomeLog(self.folder / f"draws-{digest(robust.key)}.log", "")
        sampler = Sampler(self.scenario, robust, None, store=log)
        today, *others = sampler.table(CHECK_STREAM, draws, [self.none, *plans])
        return [Gain.between(today, outcomes) for outcomes in others]

    def shared(self, plans):
        """Over all pairs, the lane-km in both as a share of their mean, and of those in either."""
        km = self.scenario.lane_km
        pairs = [(km(a & b), km(a | b)) for a, b in combinations(plans, 2) if (a | b).any()]
        shares = [(2 * both / (both + either), both / either) for both, either in pairs]
        return np.mean(shares, axis=0) if shares else ()


def _search(method, scenario, simulations, job):
    path, seed = job
    with threadpool_limits(1):
        plan = method(scenario, EXPECTED, seed, simulations)
    write_text(path, json.dumps({"plan": plan_text(plan)}))
    print(f"{scenario.name}, {path.stem}: {scenario.lane_km(plan):.1f} km", flush=True)


def busier(folder):
    """A centre with more than its default demand."""
    level = MORE_DEMAND * dbl.load_scenario(*places.overrides(folder)).demand.trips_per_hour
    return dbl.load_scenario(*places.overrides(folder), f"demand.trips_per_hour={level:.0f}")


def interval_text(figures):
    return "{:z,.1f} ({:z,.1f} to {:z,.1f})".format(*figures)


def contest(judging, title, simulations, sizes):
    """Each search's plan as it found it, before any verdict."""
    methods = {
        "auto": rivals.auto,
        "plain": rivals.plain,
        "robust=mean": rivals.fixed_days,
        **{name: partial(rivals.nevergrad, method=name) for name in sizes.nevergrad},
    }
    rows, ours = [], None
    for name, method in methods.items():
        seeds = sizes.seeds if name == "auto" else sizes.rival_seeds
        plans = judging.plans(name, method, seeds, simulations)
        hours = np.array([gain.hours for gain in judging.gains(plans, sizes.draws)])
        days = judging.gains(plans, sizes.draws // 4, Robustness())
        ours = hours if ours is None else ours
        lead = mean_with_interval(ours.mean(axis=0) - hours.mean(axis=0))
        means = hours.mean(axis=1)
        rows.append(
            [
                "nevergrad" if [name] == sizes.nevergrad else name,
                Number(seeds),
                Number(np.mean([judging.scenario.lane_km(plan) for plan in plans]), ".1f"),
                *(Number(x, "z,.1f") for x in (means.mean(), means.min(), means.max())),
                "" if hours is ours else interval_text(lead),
                Number(np.mean([gain.mean for gain in days]), "z,.1f"),
                ", ".join(f"{share:.0%}" for share in judging.shared(plans)),
            ]
        )
        print(*map(str, rows[-1]), flush=True)
    columns = ("Search", "Seeds", "Lane-km", "Saved h", "Worst seed", "Best seed", "Lead of auto")
    note = f"Saved: on {sizes.draws} unseen draws. Days only: on {sizes.draws // 4} unseen days."
    heading = f"{title}, {simulations:,} simulations"
    return Table(heading, (*columns, "Days only", "Shared lane-km"), rows, note)
