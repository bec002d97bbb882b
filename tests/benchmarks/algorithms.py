"""Compare the search algorithms at equal numbers of unique evaluations, and run the public cities.

The tables go to outputs/algorithms. No draw here was used to tune `auto`: that took demand seeds
101 to 103, and other draws.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import dbl
from dbl.app.config import compose, typed
from dbl.app.runs.context import Context
from dbl.evaluation.problem import Constraints, build_problem
from dbl.output.records import plan_bits
from dbl.output.study.pool import PAPER_ALGORITHMS
from dbl.output.tables import Number, Table, write_table
from dbl.paper.study import SIZES, Study
from tests.benchmarks import city_runs, out_of_sample, places
from tests.benchmarks.contest import Attempt, Contest, Nevergrad

ROOT = Path(__file__).parents[2]
STORE = ROOT / "outputs" / "algorithms"

BASELINES = ("random", "greedy", "local", "rule_of_thumb", "nevergrad")
EVERY = ("auto", *PAPER_ALGORITHMS, *BASELINES)
DETERMINISTIC = ("greedy", "rule_of_thumb")
CITIES = ("porto_alegre", "tntp_anaheim")
NEVERGRAD = "RecombiningPortfolioOptimisticNoisyDiscreteOnePlusOne"
BUDGET_SHARE = 0.1


def options(name):
    return Nevergrad() if name == "nevergrad" else typed(compose(f"algo={name}").algo)


def problem_of(scenario, budget_km=None):
    evaluator = dbl.Evaluator(scenario, threads=1)
    return build_problem(scenario, evaluator, Constraints(budget_km=budget_km))


def paper_study():
    return Study(Context.create(), SIZES["full"], ROOT / "outputs" / "paper")


def attempts(contest, names, seeds, evaluations):
    found = {}
    for name in names:
        algo, count = options(name), 1 if name in DETERMINISTIC else seeds
        found[name] = [contest.run(algo, seed, evaluations) for seed in range(count)]
    return found


def as_attempt(run):
    """A run of the study. Its history is by generation, so a count of evaluations is credited
    with the whole generation in which it falls."""
    history = run.search.history
    curve = np.repeat(history["best_objective"], np.diff(history["unique_evaluations"], prepend=0))
    return Attempt(plan_bits(run.search.best_plan), curve)


def best_known(contest, found, more_plans):
    """The best of every run, and of a longer search that starts from the best of them."""
    runs = sorted((run for runs in found for run in runs), key=Attempt.best)
    starts = np.unique([*(run.plan for run in runs[:20]), *more_plans], axis=0)
    longer = contest.run(options("auto"), 0, 600, starts)
    return min(runs[0], longer, key=Attempt.best)


def gap_row(name, runs, best, evaluations=None):
    gaps = 100 * (np.array([run.best(evaluations) for run in runs]) / best - 1)
    used = np.median([len(run.curve[:evaluations]) for run in runs])
    thinking_s = np.median([run.thinking_s for run in runs])
    spread = (Number(gap, ".3f") for gap in (np.median(gaps), gaps.max()))
    hits = f"{(gaps <= 0.1).sum()} of {len(runs)}"
    return [name, Number(used), hits, *spread, Number(thinking_s, ".1f")]


def grid7(sizes):
    contest = Contest(problem_of(dbl.load_scenario("network=grid7")), STORE)
    found = attempts(contest, ["auto"], 30, 400) | attempts(contest, BASELINES, sizes.seeds, 400)
    setups = {name: (f"algo={name}",) for name in PAPER_ALGORITHMS}
    paper = paper_study().large.search(setups, 30)
    paper = {name: [as_attempt(run) for run in runs] for name, runs in paper.items()}
    best = best_known(contest, (found | paper).values(), [])
    rows = [gap_row(name, (found | paper)[name], best.best(), 400) for name in EVERY]
    rows += [gap_row(f"{name}, 100 generations", paper[name], best.best()) for name in paper]

    other = Contest(problem_of(dbl.load_scenario("network=grid7", "demand.seed=1")), STORE)
    again = attempts(other, ["auto"], 10, 400)["auto"]
    other_best = best_known(other, [again], [best.plan, *(run.plan for run in found["auto"])])
    rows.append(gap_row("auto, demand.seed=1", again, other_best.best()))
    columns = ("Algorithm", "Evaluations", "Within 0.1%", "Median gap %", "Worst %", "Thinking s")
    note = (
        f"The best plan known has {best.best():,.1f} h, against {contest.none:,.1f} h with no "
        f"lanes. An evaluation took {contest.evaluation_s * 1000:.0f} ms."
    )
    return {"grid7": Table("grid7: the gap to the best plan known", columns, rows, note)}


def grid5(sizes):
    case = paper_study().fitted
    values = case.enumeration.values
    contest = Contest(replace(problem_of(case.scenario), evaluate=case.enumeration), STORE)
    rows = []
    for name, runs in attempts(contest, EVERY, 30, 300).items():
        hits = [run for run in runs if run.best() == values.min()]
        needed = np.median([run.curve.argmin() + 1 for run in hits]) if hits else np.nan
        gap = 100 * (np.median([run.best() for run in runs]) / values.min() - 1)
        rows.append([name, f"{len(hits)} of {len(runs)}", Number(needed), Number(gap, ".3f")])
    columns = ("Algorithm", "Found the optimum", "Median evaluations to it", "Median gap %")
    note = (
        f"The optimum of all {len(values):,} plans has {int(values.argmin()).bit_count()} lanes "
        f"and {values.min():,.1f} h, against {contest.none:,.1f} h with none."
    )
    return {"grid5": Table("Calibrated grid5, 300 evaluations", columns, rows, note)}


def city(name, sizes):
    """Every algorithm's one-day search, by what its plan saves on draws that it never saw."""
    if not present(name, sizes):
        return {}
    folder = sizes.data / name
    busier = name == "porto_alegre"
    scenario = (
        out_of_sample.busier(folder) if busier else dbl.load_scenario(*places.overrides(folder))
    )
    judging = out_of_sample.Judging(scenario, STORE)
    budget_km = round(BUDGET_SHARE * float(scenario.candidate_km.sum()), 1)
    rows = {algo: [algo] for algo in EVERY}
    for km in (None, budget_km):
        contest = Contest(problem_of(scenario, km), STORE)
        for algo, runs in attempts(contest, EVERY, sizes.rival_seeds, sizes.evaluations).items():
            fitted = np.median([contest.none - run.best() for run in runs])
            gains = judging.gains([run.plan for run in runs], sizes.draws // 4)
            held = np.median([gain.mean for gain in gains])
            rows[algo] += [Number(hours, "z,.1f") for hours in (fitted, held)]
    columns = ("Algorithm", "Claimed h", "Unseen h", f"Claimed within {budget_km} km", "Unseen")
    note = f"Medians of {sizes.rival_seeds} seeds, and means over {sizes.draws // 4} unseen draws."
    title = f"{name}: one-day searches of {sizes.evaluations} plans"
    return {name: Table(title, columns, list(rows.values()), note)}


def noisy_porto_alegre(sizes):
    if not present("porto_alegre", sizes):
        return {}
    judging = out_of_sample.Judging(out_of_sample.busier(sizes.data / "porto_alegre"), STORE)
    title = f"Central Porto Alegre at {judging.scenario.demand.trips_per_hour:,.0f} trips an hour"
    return {"noisy_porto_alegre": out_of_sample.contest(judging, title, 4000, sizes)}


def noisy_grid7(sizes):
    judging = out_of_sample.Judging(dbl.load_scenario("network=grid7"), STORE)
    return {"noisy_grid7": out_of_sample.contest(judging, "grid7 with draws", 2400, sizes)}


def centres(sizes):
    tables, answers, rows = {}, [], []
    for name in (name for name in (*places.CENTRES, "tntp_anaheim") if present(name, sizes)):
        seeds = sizes.seeds if name in places.CENTRES else 1
        answer, found = city_runs.verdicts(sizes.data / name, seeds, STORE)
        answers.append(answer)
        rows += found
    if rows:
        tables["answers"] = Table("The default run, seed 0", city_runs.ANSWER, answers)
        tables["verdicts"] = Table(
            "The best plan found, with 95% intervals", city_runs.VERDICT, rows
        )
    return tables


def present(name, sizes):
    if not (sizes.data / name).exists():
        print(f"Skipped {name}: {sizes.data / name} is absent (see --data).")
    return (sizes.data / name).exists()


def publish(tables):
    for name, table in tables.items():
        write_table(table, STORE, name)
        print(table.markdown(), flush=True)


def main():
    parts = {
        part.__name__: part for part in (grid5, grid7, noisy_grid7, noisy_porto_alegre, centres)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*parts, *CITIES], default=[*parts, *CITIES])
    parser.add_argument("--seeds", type=int, default=5, help="of auto, and of grid7's baselines")
    parser.add_argument("--rival-seeds", type=int, default=3, help="of other searches on draws")
    parser.add_argument("--evaluations", type=int, default=200, help="of a city's one-day search")
    parser.add_argument("--draws", type=int, default=256, help="unseen ones, that judge a plan")
    parser.add_argument("--nevergrad", nargs="+", default=[NEVERGRAD], help="its noisy optimisers")
    folders = ", ".join(dict.fromkeys((*places.CENTRES, *CITIES)))
    parser.add_argument("--data", type=Path, default=Path("data"), help=f"holds {folders}")
    sizes = parser.parse_args()
    for name in sizes.only:
        publish(parts[name](sizes) if name in parts else city(name, sizes))


if __name__ == "__main__":
    main()
