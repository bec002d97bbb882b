"""Run records, checked to be of one problem and grouped by algorithm."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dbl.errors import require
from dbl.evaluation.draws import Robustness
from dbl.output.records import Run, SearchRecord, plan_bits
from dbl.research.comparison import Attempt, Comparison
from dbl.research.enumeration import same_answers

PAPER_ALGORITHMS = ("ga1", "ga2", "boa", "pbil")


@dataclass(frozen=True, eq=False)
class Pool:
    """The searches among some runs. A run that was found twice counts once."""

    runs: dict[Attempt, Run]
    comparison: Comparison

    @property
    def first(self) -> Run:
        return next(iter(self.runs.values()))

    @property
    def best(self) -> Run:
        return self.runs[self.comparison.ranked[0]]


def label(algo: str) -> str:
    return algo.upper() if algo in PAPER_ALGORITHMS else algo


def pool(runs: Sequence[Run]) -> Pool:
    searches = [(run, run.search) for run in runs if run.search]
    require(searches, "none of these runs is a search: task=compare reads those of task=optimize")
    for run, _ in searches:
        _require_same_problem(searches[0][0], run)
    searches.sort(key=lambda pair: (*_place(pair[1].algo), pair[1].seed))
    setups: dict[str, list[dict[str, Any]]] = {}
    for run, search in searches:
        setups.setdefault(search.algo, []).append(_setup(run, search))
    unique: dict[tuple[str, int], tuple[Attempt, Run]] = {}
    for run, search in searches:
        group = _group(search.algo, _setup(run, search), setups[search.algo])
        unique.setdefault((group, search.seed), (_attempt(group, search), run))
    found = dict(unique.values())
    return Pool(found, Comparison(tuple(found)))


def _place(algo: str) -> tuple[int, str]:
    return (*PAPER_ALGORITHMS, algo).index(algo), algo


def _require_same_problem(first: Run, other: Run) -> None:
    both, advice = f"{first.folder} and {other.folder}", "narrow task.runs to one problem"
    require(
        first.fingerprint == other.fingerprint or first.model == other.model,
        f"{both} are runs of different versions of the model or its import: {advice}",
    )
    require(
        first.fingerprint == other.fingerprint,
        f"{both} are runs of different scenarios ({first.scenario} {first.fingerprint}, "
        f"{other.scenario} {other.fingerprint}): {advice}",
    )
    require(_rules(first) == _rules(other), f"{both} differ in constraints or robust: {advice}")
    if first.baseline and other.baseline:
        require(
            same_answers(first.baseline.objective, other.baseline.objective),
            f"{both} score the same plan differently, so the model changed between them: "
            "run the older one again with resume=false",
        )


def _rules(run: Run) -> tuple[object, ...]:
    robust = run.config.get("robust") or {}
    constraints = run.search.constraints if run.search else {}
    if robust.get("measure", "none") == "none":
        return constraints, None
    # A run stored before a key was added had that key's default.
    return constraints, vars(Robustness()) | robust


def _setup(run: Run, search: SearchRecord) -> dict[str, Any]:
    return {**search.algo_options, "max_evaluations": run.config.get("max_evaluations")}


def _group(algo: str, setup: dict[str, Any], peers: list[dict[str, Any]]) -> str:
    """The algorithm's name, with any option in which its runs differ."""
    # A run stored before a key was added lacks it, and is no other setup for that.
    varied = [key for key, own in setup.items() if any(p.get(key, own) != own for p in peers)]
    return " ".join([label(algo), *(f"{key}={json.dumps(setup[key])}" for key in varied)])


def _attempt(group: str, search: SearchRecord) -> Attempt:
    return Attempt(
        group,
        search.seed,
        plan_bits(search.best_plan),
        search.best_objective,
        search.unique_evaluations,
        search.improving_generations,
        search.best_generation,
        search.history["best_objective"],
        search.history["unique_evaluations"],
    )
