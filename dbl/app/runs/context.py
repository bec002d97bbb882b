"""What a task is given: the config, its folder, and the scenario and evaluator on first use."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import fields
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from omegaconf import DictConfig

from dbl.app.config import compose, typed
from dbl.app.config.files import current_scenario
from dbl.app.config.loading import case_of, year_of
from dbl.app.config.run import GROUPS, RunOptions, run_folder
from dbl.app.config.schema import build, plain
from dbl.app.config.search import SearchOptions
from dbl.output.terminal import Bar, new_console, progress
from dbl.scenario import Prices, Scenario, Year

if TYPE_CHECKING:
    from dbl.app.runs.cluster import Cluster
    from dbl.appraisal.options import CaseOptions
    from dbl.engine import Evaluator, Outcome
    from dbl.engine.results import Trace
    from dbl.evaluation.draws import Robustness
    from dbl.evaluation.problem import Constraints
    from dbl.evaluation.sampling import Sampler

DRAWS_LOG = "draws.log"


class Context:
    """`values` is the config as plain dicts, and `cores` this job's share of the machine.

    A `given` scenario takes the place of the one that the config would build.
    """

    def __init__(
        self,
        config: DictConfig,
        folder: Path | None = None,
        *,
        overrides: Sequence[str] = (),
        config_dirs: Sequence[str] = (),
        sweep: bool = False,
        cores: int | None = None,
        quiet: bool = False,
        scenario: Scenario | None = None,
    ) -> None:
        self.given = scenario
        self.config = config
        self.values: dict[str, Any] = plain(config)
        loose = {key: value for key, value in self.values.items() if key not in GROUPS}
        self.options: RunOptions = build(RunOptions, loose)
        self.folder = Path(folder or Path("outputs", run_folder(self.values)))
        self.overrides = tuple(overrides)
        self.config_dirs = tuple(config_dirs)
        self.sweep = sweep
        self.threads = self.options.threads or cores
        self.console = new_console(quiet)

    @classmethod
    def create(cls, *overrides: str, folder: Path | None = None, quiet: bool = False) -> "Context":
        """The context that the command line would give for these overrides."""
        return cls(compose(*overrides), folder, overrides=overrides, quiet=quiet)

    def variant(self, *overrides: str, folder: Path | None = None, quiet: bool = True) -> "Context":
        """This run's overrides and then these. A new choice for a group drops its old keys."""
        replaced = {text.partition("=")[0] for text in overrides}
        kept = [
            text
            for text in self.overrides
            if not {(key := text.lstrip("+~").partition("=")[0]), key.partition(".")[0]} & replaced
        ]
        return Context(
            compose(*kept, *overrides, config_dirs=self.config_dirs),
            folder,
            overrides=(*kept, *overrides),
            config_dirs=self.config_dirs,
            sweep=self.sweep,
            cores=self.threads,
            quiet=quiet,
        )

    @cached_property
    def scenario(self) -> Scenario:
        return self.given or current_scenario(self.values, self.threads)

    @cached_property
    def case(self) -> "CaseOptions":
        return case_of(self.values)

    @property
    def prices(self) -> Prices:
        return self.scenario.year.prices if self.scenario.year else self.case.prices()

    @cached_property
    def year(self) -> Year:
        return self.scenario.year or year_of(self.values, self.scenario, not self.given)

    @cached_property
    def evaluator(self) -> "Evaluator":
        if self.cluster:
            from dbl.app.runs.cluster import ClusterEvaluator

            return ClusterEvaluator(self.scenario, self.cluster)
        return _evaluator(self.scenario, self.threads)

    @cached_property
    def cluster(self) -> "Cluster | None":
        if self.options.cluster.address is None:
            return None
        from dbl.app.runs.cluster import Cluster

        return Cluster(self.options.cluster, self.scenario, self.robust, self.options.seed)

    def close(self) -> None:
        """Leave the cluster, if the run has used one."""
        if cluster := vars(self).get("cluster"):
            cluster.close()

    @cached_property
    def robust(self) -> "Robustness":
        return typed(self.values["robust"], "robust")

    @cached_property
    def search(self) -> SearchOptions:
        return SearchOptions.of(self.values)

    @cached_property
    def sampler(self) -> "Sampler":
        """The run's draws. Under a robust search, what they gave is kept in its folder."""
        from dbl.evaluation.sampling import Sampler
        from dbl.output.outcome_log import OutcomeLog, draws_key

        scenario, robust = self.scenario, self.robust
        if robust.measure == "none":
            if self.cluster:
                return Sampler(scenario, robust, workers=self.cluster)
            return _sampler(scenario, robust, self.threads)
        key = draws_key(scenario, robust, self.baseline)
        log = OutcomeLog(self.folder / DRAWS_LOG, key, self.options.resume)
        return Sampler(scenario, robust, self.threads, self.options.seed, log, self.cluster)

    @cached_property
    def baseline(self) -> "Outcome":
        """The modelled day with no new lane."""
        return self.evaluator.evaluate(np.zeros(len(self.scenario.candidates), dtype=bool))

    @cached_property
    def today(self) -> "Trace":
        """The same day, with its buses and its counts in the window."""
        none = np.zeros(len(self.scenario.candidates), dtype=bool)
        return self.evaluator.trace(none, self.scenario.settings.horizon_s)

    @property
    def needs_proof(self) -> bool:
        """False only for the paper's problem, one day on a grid, whose plan stands as found."""
        on_grid = not self.given and "path" not in self.values["network"]
        return (
            self.robust.measure != "none" or not on_grid or self.options.objective == "net_benefit"
        )

    @cached_property
    def constraints(self) -> "Constraints":
        from dbl.evaluation.problem import Constraints

        keys = (key.name for key in fields(Constraints) if key.name != "prices")
        prices = None if self.options.budget_cost is None else self.prices
        return Constraints(**{key: getattr(self.options, key) for key in keys}, prices=prices)

    @cached_property
    def plan(self) -> NDArray[np.bool_]:
        from dbl.output.warnings import rule_warnings

        plan = self.read_plan(self.options.plan)
        self.warn(*rule_warnings(plan, self.scenario, self.options.forced, self.options.forbidden))
        return plan

    def read_plan(self, source: str | Path) -> NDArray[np.bool_]:
        """`none`, `all`, a bit string, a plan file or a run folder, as this scenario's plan."""
        from dbl.inputs.plan import read_plan

        return read_plan(source, self.scenario, self.warn)

    def say(self, text: str = "") -> None:
        self.console.print(text, soft_wrap=True)

    def warn(self, *texts: str) -> None:
        for text in texts:
            print(f"Warning: {text}", file=sys.stderr)

    @property
    def shown_folder(self) -> Path:
        """The run's folder, from the working folder if it lies inside."""
        inside = self.folder.is_relative_to(Path.cwd())
        return self.folder.relative_to(Path.cwd()) if inside else self.folder

    def say_caveats(self) -> None:
        for caveat in self.scenario.caveats:
            self.console.print(f"Caveat: {caveat}", style="yellow", soft_wrap=True)

    def progress(self, label: str, total: float) -> AbstractContextManager[Bar]:
        return progress(self.console, label, total)


# The jobs of a sweep mostly share one problem, so the last one is kept.
@lru_cache(maxsize=1)
def _evaluator(scenario: Scenario, threads: int | None) -> "Evaluator":
    from dbl.engine import Evaluator

    return Evaluator(scenario, threads=threads)


@lru_cache(maxsize=1)
def _sampler(scenario: Scenario, robust: "Robustness", threads: int | None) -> "Sampler":
    from dbl.evaluation.sampling import Sampler

    return Sampler(scenario, robust, threads)
