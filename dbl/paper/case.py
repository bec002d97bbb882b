"""One scenario of the study, which simulates only what its folder lacks or holds stale.

A stored result is stale if its scenario or options differ from today's, or if the engine now
scores one of its plans differently. The source code itself is never looked at.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from dbl.app.config.schema import canonical, without_defaults
from dbl.app.runs.context import Context
from dbl.app.runs.enumerating import Enumerate, enumerate_plans
from dbl.app.runs.searching import problem_of, search
from dbl.app.runs.stored import renamed
from dbl.engine import Outcome
from dbl.errors import InputError
from dbl.output.records import RESULT, Run, load_run, plan_bits
from dbl.output.study.pool import PAPER_ALGORITHMS, Pool, pool
from dbl.research.enumeration import Enumeration, Evaluate, same_answers
from dbl.scenario import Scenario

# The keys of a run's config, beyond its scenario, that decide what the search finds.
SEARCH_KEYS = ("algo", "seed", "max_evaluations", "forced", "forbidden")


@lru_cache(maxsize=32)
def search_config(parent: Context, *overrides: str) -> dict[str, Any]:
    """The algorithm and its limit. Composing is slow, and they are the same in every case."""
    values = parent.variant("task=optimize", *overrides).values
    return {key: values[key] for key in ("algo", "max_evaluations")}


def _search_keys(config: Mapping[str, Any]) -> object:
    keys = {key: config.get(key) for key in SEARCH_KEYS}
    return canonical(keys | {"algo": without_defaults(config["algo"])})


class Case:
    """Runs lie in `folder`/<setup>/seed<n>, as ordinary run folders."""

    def __init__(
        self, parent: Context, folder: Path, overrides: Sequence[str], algo: Sequence[str] = ()
    ) -> None:
        self.parent, self.folder = parent, folder
        self.overrides = tuple(overrides)
        self._algo = tuple(algo)
        self.runs: dict[Path, Run] = {}

    @cached_property
    def context(self) -> Context:
        overrides = ("task=optimize", "tracking.enabled=false", *self.overrides)
        return self.parent.variant(*overrides, quiet=self.parent.console.quiet)

    @property
    def scenario(self) -> Scenario:
        return self.context.scenario

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def titled(self) -> Scenario:
        """The scenario under this case's name, for titles."""
        return replace(self.scenario, name=self.name)

    @cached_property
    def extremes(self) -> tuple[Outcome, Outcome]:
        """The outcomes of no lanes and of all lanes."""
        none = np.zeros(len(self.scenario.candidates), dtype=bool)
        return self.context.evaluator.evaluate(none), self.context.evaluator.evaluate(~none)

    @cached_property
    def evaluate(self) -> Evaluate:
        """Remembers every plan, so that runs pay once for those they have in common."""
        return problem_of(self.context)[1].evaluate

    @cached_property
    def enumeration(self) -> Enumeration:
        enumeration = enumerate_plans(self.context, Enumerate(self.folder / "enumerations"))
        assert enumeration is not None
        return enumeration

    def compare(self, seeds: int, evaluate: Evaluate | None = None) -> Pool:
        """The paper's four algorithms."""
        setups = {algo: (f"algo={algo}", *self._algo) for algo in PAPER_ALGORITHMS}
        found = self.search(setups, seeds, evaluate)
        return pool([run for runs in found.values() for run in runs])

    def search(
        self, setups: Mapping[str, Sequence[str]], seeds: int, evaluate: Evaluate | None = None
    ) -> dict[str, list[Run]]:
        """Each setup's runs. `setups` maps the name of a folder to overrides."""
        configs = {
            name: self.context.values | search_config(self.parent, *overrides)
            for name, overrides in setups.items()
        }
        folders = {
            (name, seed): self.folder / name / f"seed{seed}"
            for seed in range(seeds)
            for name in setups
        }
        jobs = [
            (folder, configs[name] | {"seed": seed})
            for (name, seed), folder in folders.items()
            if not self._load(folder, configs[name] | {"seed": seed})
        ]
        if jobs:
            with self.parent.progress(f"Searching {self.name}", len(jobs)) as bar:
                for done, (folder, config) in enumerate(jobs):
                    bar.update(done, f"{done} of {len(jobs)} runs")
                    self.runs[folder] = self._run(folder, config, evaluate or self.evaluate)
                bar.update(len(jobs), f"{len(jobs)} runs")
        return {name: [self.runs[folders[name, seed]] for seed in range(seeds)] for name in setups}

    def _run(self, folder: Path, config: dict[str, Any], evaluate: Evaluate) -> Run:
        # Only an unfinished run is continued: a finished one is here because it is stale.
        resume = self.parent.options.resume and not (folder / RESULT).exists()
        values = OmegaConf.create(config | {"resume": resume})
        return search(Context(values, folder, cores=self.parent.threads, quiet=True), evaluate)

    def _load(self, folder: Path, config: dict[str, Any]) -> bool:
        """Take over the run in `folder`, if it is what `config` would give today."""
        if folder in self.runs:
            return True
        try:
            run = renamed(load_run(folder), self.scenario)
        except InputError:
            return False
        same = self.parent.options.resume and run.fingerprint == self.scenario.fingerprint
        same = same and _search_keys(run.config) == _search_keys(config)
        if not (same and run.search and run.baseline and run.all_lanes):
            return False
        best = plan_bits(run.search.best_plan)
        stored = [run.search.best_objective, run.baseline.objective, run.all_lanes.objective]
        if same_answers(
            np.array(stored), self.evaluate(np.array([best, best & False, best | True]))
        ):
            self.runs[folder] = run
        return folder in self.runs
