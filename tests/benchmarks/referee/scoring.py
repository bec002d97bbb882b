"""Our figures and our advice, set beside SUMO's."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

import dbl
from dbl.evaluation.statistics import mean_interval
from dbl.output.tables import Number, Table
from tests.benchmarks.referee.judge import FIXED, REROUTED


@dataclass(frozen=True)
class Lanes:
    """Person-hours saved by each lane alone on fixed routes, in cars and on buses.

    `ours` is lanes x 2, and `sumo` lanes x seeds x 2. `today` has the hours of both, as 2 x 2.
    """

    case: str
    names: list[str]
    ours: np.ndarray
    sumo: np.ndarray
    today: np.ndarray

    @property
    def totals(self):
        return self.ours.sum(axis=1), self.sumo.sum(axis=2).mean(axis=1)

    @property
    def errors(self):
        """Unknown with one seed."""
        totals = self.sumo.sum(axis=2)
        return stats.sem(totals, axis=1) if totals.shape[1] > 1 else np.full(len(totals), np.nan)


def single_lanes(judge):
    scenario, numbers = judge.scenario, judge.lanes()
    plans = [judge.bits(plan) for plan in [(), *({k} for k in numbers)]]
    hours = np.array([(o.car_hours, o.bus_hours) for o in judge.engine().outcomes(plans)])
    sumo = np.array([judge.gains({k}, FIXED, judge.pool_seeds) for k in numbers])
    names = [scenario.candidates[k].id for k in numbers]
    today = np.array([hours[0], judge.hours((), FIXED, judge.pool_seeds).mean(axis=0)])
    return Lanes(judge.case.name, names, hours[0] - hours[1:], sumo, today)


def lane_table(lanes):
    rows = [["(hours today)", *(Number(x, ".1f") for x in lanes.today.T.ravel()), "", "", ""]]
    for name, ours, sumo, error in zip(
        lanes.names, lanes.ours, lanes.sumo.mean(axis=1), lanes.errors, strict=True
    ):
        figures = ours[0], sumo[0], ours[1], sumo[1], ours.sum(), sumo.sum()
        rows.append([name, *(Number(x, "+.1f") for x in figures), Number(error, ".1f")])
    columns = ["Lane", "Cars: dbl", "SUMO", "Riders: dbl", "SUMO", "All: dbl", "SUMO", "s.e."]
    return Table(f"{lanes.case}: person-hours saved by each lane, on fixed routes", columns, rows)


def ranking_table(cases):
    """The ceiling is the median correlation that the true gains would reach, given SUMO's noise."""

    def row(name, ours, sumo, errors):
        noisy = sumo + errors * np.random.default_rng(0).standard_normal((200, len(sumo)))
        ceiling = np.median([stats.spearmanr(sumo, each).statistic for each in noisy])
        ranks = (Number(x, ".2f") for x in (stats.spearmanr(ours, sumo).statistic, ceiling))
        sizes = np.abs(ours - sumo).mean(), np.abs(sumo).mean(), np.median(errors)
        return [name, Number(len(ours)), *ranks, *(Number(x, ".1f") for x in sizes)]

    parts = [(*lanes.totals, lanes.errors) for lanes in cases]
    rows = [row(lanes.case, *part) for lanes, part in zip(cases, parts, strict=True)]
    rows.append(row("together", *map(np.concatenate, zip(*parts, strict=True))))
    columns = ["Case", "Lanes", "Rank correlation", "Ceiling", "Mean error", "Mean size", "s.e."]
    return Table("Single lanes, in person-hours", columns, rows)


@dataclass(frozen=True)
class Judged:
    """A plan's gain in SUMO on each new seed, with fixed routes and with rerouting."""

    ids: list[str]
    fixed: np.ndarray
    rerouted: np.ndarray

    @classmethod
    def of(cls, judge, plan):
        gains = (
            judge.gains(plan, drivers, judge.new_seeds).sum(axis=1) if plan else np.zeros(2)
            for drivers in (FIXED, REROUTED)
        )
        return cls([judge.scenario.candidates[k].id for k in sorted(plan)], *gains)

    @property
    def gain(self):
        return min(self.fixed.mean(), self.rerouted.mean())

    @property
    def loses(self):
        return any(mean_interval(gains)[1] < 0 for gains in (self.fixed, self.rerouted))

    @property
    def cells(self):
        if not self.ids:
            return ["", ""]
        spans = ((g.mean(), mean_interval(g)[1] - g.mean()) for g in (self.fixed, self.rerouted))
        return [f"{mean:+.1f} ± {margin:.1f}" for mean, margin in spans]


@dataclass(frozen=True)
class Advice:
    case: str
    verdict: str
    claimed: float
    ours: Judged
    pool: Judged


def advice(judge, overrides):
    """Run the default search. A plan that is not said to pay counts as no plan."""
    with tempfile.TemporaryDirectory() as scratch:
        keys = "tracking.enabled=false", *overrides
        result = dbl.optimize(*keys, scenario=judge.scenario, folder=Path(scratch), quiet=True)
    plan = set(np.flatnonzero(result.plan).tolist()) if result.verdict == "pays" else set()
    claimed = result.gain_hours[0] if plan else np.nan
    plans = (Judged.of(judge, each) for each in (plan, judge.best()))
    return Advice(judge.case.name, result.verdict, claimed, *plans)


def advice_table(cases):
    rows = [
        [
            *(each.case, each.verdict, Number(len(each.ours.ids)), Number(each.claimed, "+.1f")),
            *(*each.ours.cells, Number(len(each.pool.ids)), *each.pool.cells),
        ]
        for each in cases
    ]
    columns = ["Case", "Verdict", "Lanes", "dbl", "SUMO: fixed", "Rerouted"]
    columns += ["Pool's lanes", "Fixed", "Rerouted"]
    won, best = sum(c.ours.gain for c in cases), sum(max(c.pool.gain, 0) for c in cases)
    note = (
        f"SUMO finds a significant loss for {sum(c.ours.loses for c in cases)} of the "
        f"{sum(bool(c.ours.ids) for c in cases)} plans that dbl says pay. By the worse kind of "
        f"drivers, they save {won:.1f} h, and the pool's best plans {best:.1f} h."
    )
    return Table("Person-hours saved by the plan, with 95% intervals", columns, rows, note)
