"""Runs of many algorithms on one problem, stored so that only what is missing is run."""

import hashlib
import json
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import dbl.search
from dbl.files import write_text
from dbl.output.records import plan_bits, plan_text
from dbl.search import Options, search
from dbl.search.algorithm import Scripted

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Nevergrad(Options):
    """An outside optimiser, one plan at a time, starting from no lanes."""

    name: str = "nevergrad"
    method: str = "DiscreteLenglerOnePlusOne"

    def start(self, space, rng):
        return Scripted(self._run(space, rng))

    def _run(self, space, rng):
        import nevergrad

        bits = nevergrad.p.TransitionChoice([0, 1], repetitions=space.size, ordered=False)
        bits.value = (0,) * space.size
        bits.random_state = np.random.RandomState(rng.integers(2**32))
        optimiser = nevergrad.optimizers.registry[self.method](bits)
        while True:
            candidate = optimiser.ask()
            plans, values = yield [candidate.value]
            if (plans[0] != candidate.value).any():  # it was cut to the budget
                candidate = candidate.spawn_child(tuple(plans[0].astype(int).tolist()))
            optimiser.tell(candidate, float(values[0]))


@dataclass(frozen=True)
class Attempt:
    """`curve[k]` is the best value after k + 1 evaluations. Thinking is in CPU seconds."""

    plan: np.ndarray
    curve: np.ndarray
    thinking_s: float = math.nan

    def best(self, evaluations=None):
        return self.curve[:evaluations][-1]


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


class Contest:
    """The runs share one log of evaluations, so a plan is simulated once.

    The folder's name depends on the engine's answers for a few plans, and a run's on the search's
    source code, so nothing stale is read.
    """

    def __init__(self, problem, root):
        self.problem = problem
        probes = np.random.default_rng(0).random((9, problem.size)) < np.linspace(0, 1, 9)[:, None]
        began = time.process_time()
        values = problem.evaluate(probes)
        self.evaluation_s = (time.process_time() - began) / len(probes)
        self.none = float(values[0])
        self.folder = root / digest(problem.fingerprint, [f"{value:.5g}" for value in values])
        source = sorted(Path(dbl.search.__file__).parent.glob("*.py"))
        self._code = digest([path.read_text() for path in source])

    def run(self, algo, seed, evaluations, starts=None):
        limits = [budget.limit for budget in self.problem.budgets]
        given = None if starts is None else starts.tobytes()
        key = digest(FORMAT_VERSION, self._code, algo, limits, evaluations, given)
        path = self.folder / f"{algo.name}-{key}-{seed}.json"
        if not path.exists():
            with threadpool_limits(1):
                found = self._search(replace(algo, generations=None), seed, evaluations, starts)
            print(f"{algo.name}, seed {seed}: {found['curve'][-1]:,.1f}", flush=True)
            write_text(path, json.dumps({"format_version": FORMAT_VERSION, **found}))
        stored = json.loads(path.read_text())
        return Attempt(plan_bits(stored["plan"]), np.array(stored["curve"]), stored["thinking_s"])

    def _search(self, algo, seed, evaluations, starts):
        engine_s, marks = 0.0, []

        def evaluate(plans):
            nonlocal engine_s
            began = time.process_time()
            values = self.problem.evaluate(plans)
            engine_s += time.process_time() - began
            return values

        result = search(
            replace(self.problem, evaluate=evaluate, starts=starts),
            algo,
            seed=seed,
            max_evaluations=evaluations,
            # The clock starts after the first generation, which reads the log and imports.
            callbacks=[lambda _: marks.append(time.process_time() - engine_s)],
            log=self.folder / "evaluations.log",
        )
        curve = np.minimum.accumulate(result.values).tolist()
        return {"plan": plan_text(result.plan), "curve": curve, "thinking_s": marks[-1] - marks[0]}
