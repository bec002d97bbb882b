"""Does another reading of what the paper leaves unstated bring back its order of the algorithms?

Every plan is simulated, and only once: the runs on a layout share a log, and with one seed the
GAs share their generations until they first stall. A second call replays the logs and goes on.
"""

import argparse
import time
from dataclasses import dataclass

import numpy as np

import dbl
from dbl.evaluation.memory import percent_change
from dbl.evaluation.problem import build_problem
from dbl.output.tables import Number, Table, write_table
from dbl.search import Options, search
from dbl.search.auto import Auto
from dbl.search.bayesian_network import learn_structure, sample
from dbl.search.boa import BOA, NetworkSampler
from dbl.search.ga1 import GA1
from dbl.search.ga2 import GA2
from dbl.search.pbil import PBIL
from tests.benchmarks.contest import Contest
from tests.commands import ROOT

STORE = ROOT / "outputs" / "readings"


@dataclass(frozen=True)
class Shuffled(Options):
    """The genes in a random order, so that one cut no longer keeps a street together."""

    generations: int = 100
    algo: Options = GA1()  # noqa: RUF009 (it is frozen)

    def start(self, space, rng):
        return _Reordered(rng.permutation(space.size), self.algo.start(space, rng))


class _Reordered:
    def __init__(self, order, run):
        self.order, self.run = order, run

    def ask(self):
        return self.run.ask()[:, self.order]

    def tell(self, plans, values):
        self.run.tell(plans[:, self.order.argsort()], values)


@dataclass(frozen=True)
class HalfBOA(BOA):
    """The network is fitted to as many winners as there are children, and not members."""

    def start(self, space, rng):
        return _HalfSampler(self, space, rng)


class _HalfSampler(NetworkSampler):
    def breed(self):
        chosen = self.select(self.children)
        return sample(chosen, learn_structure(chosen), self.children, self.smoothing, self.rng)


OURS = {"GA1": GA1(), "GA2": GA2(), "BOA": BOA(), "PBIL": PBIL()}
OTHERS = {
    "GA1, genes shuffled": Shuffled(),
    "GA2, genes shuffled": Shuffled(algo=GA2()),
    "GA2, any diversity too low": GA2(min_diversity=1.0),
    "BOA, smoothing 0.01": BOA(smoothing=0.01),
    "BOA, fitted to 40 plans": HalfBOA(),
}
# The symmetric layouts of eight routes of six blocks. The first is grid7's.
LAYOUTS = {"[1,5]": OURS | OTHERS, "[2,4]": OURS, "[0,6]": OURS}


def run_seeds(contests, seeds, cpu_s):
    """Whole seeds only, and none that would take the CPU time past `cpu_s`."""
    found = {(streets, name): [] for streets, algos in LAYOUTS.items() for name in algos}
    for seed in range(seeds):
        began = time.process_time()
        for (streets, name), results in found.items():
            contest, algo = contests[streets], LAYOUTS[streets][name]
            log = contest.folder / "evaluations.log"
            results.append(search(contest.problem, algo, seed=seed, log=log))
            print(f"{streets} {name}, seed {seed}: {results[-1].value:,.1f}", flush=True)
        if 2 * time.process_time() - began > cpu_s:
            break
    return found


def table(contests, found):
    best = {streets: c.run(Auto(), 0, 400).best() for streets, c in contests.items()}
    for (streets, _), results in found.items():
        best[streets] = min(best[streets], *(result.value for result in results))
    rows = []
    for (streets, name), results in found.items():
        gaps = [percent_change(best[streets], result.value) for result in results]
        measures = [
            (r.unique_evaluations, r.improving_generations, r.best_generation) for r in results
        ]
        spread = (Number(gap, ".2f") for gap in (min(gaps), np.mean(gaps), max(gaps)))
        rows.append((streets, name, *spread, *map(Number, np.mean(measures, axis=0))))
    bests = ", ".join(
        f"{best[streets]:,.1f} h against {contest.none:,.1f} h on {streets}"
        for streets, contest in contests.items()
    )
    return Table(
        f"Other readings of the paper, over {len(results)} seeds",
        (
            *("Bus streets", "Algorithm", "Best gap %", "Mean gap %", "Worst gap %"),
            *("Unique evaluations", "Improving generations", "Generation of the final best"),
        ),
        rows,
        "Gaps are to the best of these runs and one of algo=auto. "
        f"Against no lanes, that is {bests}.",
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.readings")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--minutes", type=float, default=np.inf, help="of CPU time, at most")
    options = parser.parse_args()
    contests = {}
    for streets in LAYOUTS:
        scenario = dbl.load_scenario("network=grid7", f"network.bus_streets={streets}")
        contests[streets] = Contest(build_problem(scenario, dbl.Evaluator(scenario)), STORE)
    made = table(contests, run_seeds(contests, options.seeds, 60 * options.minutes))
    write_table(made, STORE, "readings")
    print(made.markdown(), f"This took {time.process_time() / 60:.1f} CPU minutes.")


if __name__ == "__main__":
    main()
