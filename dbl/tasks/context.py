"""What a task is given: the config, its folder, and the scenario and evaluator on first use."""

import json
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import fields
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from omegaconf import DictConfig, OmegaConf

from dbl.config import compose, typed
from dbl.config.loading import scenario_of
from dbl.config.run import GROUPS, RunOptions, run_folder
from dbl.config.schema import build, plain
from dbl.output.records import load_run
from dbl.output.terminal import Bar, new_console, progress
from dbl.scenario import Scenario

if TYPE_CHECKING:
    from dbl.analysis.problem import Constraints
    from dbl.engine import Evaluator


class Context:
    """`values` is the config as plain dicts, and `cores` this job's share of the machine."""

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
    ) -> None:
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

    @classmethod
    def of_run(cls, folder: Path, quiet: bool = False) -> "Context":
        """The context in which a finished run was made."""
        run = load_run(folder)
        return cls(OmegaConf.create(run.config), run.folder, quiet=quiet)

    def variant(self, *overrides: str, folder: Path | None = None, quiet: bool = True) -> "Context":
        """This run's overrides and then these. A new `task=` or `algo=` drops the old one's keys."""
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
        keys = ("network", "demand", "ltm", "objective")
        problem = {key: self.values[key] for key in keys}
        return _scenario(json.dumps(problem), _stamps(problem))

    @cached_property
    def evaluator(self) -> "Evaluator":
        return _evaluator(self.scenario, self.threads)

    @cached_property
    def algo(self) -> Any:
        return typed(self.values["algo"], "algo")

    @cached_property
    def robust(self) -> Any:
        return typed(self.values["robust"], "robust")

    @cached_property
    def constraints(self) -> "Constraints":
        from dbl.analysis.problem import Constraints

        return Constraints(
            **{key.name: getattr(self.options, key.name) for key in fields(Constraints)}
        )

    @cached_property
    def plan(self) -> NDArray[np.bool_]:
        return self.read_plan(self.options.plan)

    def read_plan(self, source: str | Path) -> NDArray[np.bool_]:
        """`none`, `all`, a bit string, a plan file or a run folder, as this scenario's plan."""
        from dbl.readers.plan import read_plan

        return read_plan(source, self.scenario)

    def say(self, text: str = "") -> None:
        self.console.print(text, soft_wrap=True)

    def say_caveats(self) -> None:
        for caveat in self.scenario.caveats:
            self.console.print(f"Caveat: {caveat}", style="yellow", soft_wrap=True)

    def progress(self, label: str, total: float) -> AbstractContextManager[Bar]:
        return progress(self.console, label, total)


def _stamps(problem: dict[str, Any]) -> tuple[int, ...]:
    """When each file that the config names, or that lies in a folder it names, last changed."""
    stamps = []
    for value in (*problem["network"].values(), *problem["demand"].values()):
        if isinstance(value, str) and 0 < len(value) < 255 and (path := Path(value)).exists():
            files = (path, *sorted(path.iterdir())) if path.is_dir() else (path,)
            stamps += [file.lstat().st_mtime_ns for file in files]
    return tuple(stamps)


# The jobs of a sweep mostly share one problem, so the last one is kept.
@lru_cache(maxsize=1)
def _scenario(problem: str, stamps: tuple[int, ...]) -> Scenario:
    return scenario_of(json.loads(problem))


@lru_cache(maxsize=1)
def _evaluator(scenario: Scenario, threads: int | None) -> "Evaluator":
    from dbl.engine import Evaluator

    return Evaluator(scenario, threads=threads)
