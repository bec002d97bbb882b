"""A task of the command line, run beside the page with its progress shown and a way to cancel."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from dbl.app.runs.context import Context
from dbl.errors import InputError
from dbl.evaluation.sampling import Sampler
from dbl.explore.study import Simulations, Stopped, traffic_key
from dbl.files import explain_failure
from dbl.scenario import Scenario

logger = logging.getLogger(__name__)


class Job:
    """`status` goes from running to done, failed or cancelled. `share` is of the present stage."""

    def __init__(self, kind: str, command: str) -> None:
        self.kind, self.command, self.status = kind, command, "running"
        self.stage, self.note = "Starting", ""
        self.share: float | None = None
        self.sentences: list[str] = []
        self.files: dict[str, str] = {}
        self.cancelled = False

    def start(self, work: Callable[[], None]) -> None:
        threading.Thread(target=self._run, args=[work], daemon=True).start()

    def reach(self, stage: str, share: float | None = None, note: str = "") -> None:
        if self.cancelled:
            raise Stopped
        self.stage, self.share, self.note = stage, share, note

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
            self.status = "done"
        except Exception as error:
            if isinstance(error, OSError):
                self.sentences = [explain_failure(error, Path.cwd())]
            elif not self.cancelled:
                self.sentences = [str(error)]
                if not isinstance(error, InputError):
                    logger.exception("The %s failed.", self.kind)
            self.status = "cancelled" if self.cancelled else "failed"


class _Bar:
    def __init__(self, job: Job, stage: str, total: float) -> None:
        self._job, self._stage, self._total = job, stage, total

    def update(self, done: float, note: str = "") -> None:
        self._job.reach(self._stage, min(done / (self._total or 1), 1), note)


class JobContext(Context):
    """Tells the job what a task would tell the terminal, and shares the page's draws."""

    def __init__(
        self,
        like: Context,
        folder: Path,
        job: Job,
        imported: Callable[[], Scenario],
        simulations: Simulations,
        destination: Path | None = None,
    ) -> None:
        super().__init__(
            like.config, folder, overrides=like.overrides, config_dirs=like.config_dirs, quiet=True
        )
        self._job, self._imported, self._simulations = job, imported, simulations
        self._destination = destination

    @property
    def shown_folder(self) -> Path:
        """Files that name the folder give the one to which they will be moved."""
        return self._destination or super().shown_folder

    @cached_property
    def scenario(self) -> Scenario:
        self._job.reach("Importing")
        return self._imported()

    @cached_property
    def sampler(self) -> Sampler:
        same = traffic_key(self.scenario, self.robust) == self._simulations.key
        store = self._simulations.sampler.store if same else None
        return Sampler(
            self.scenario, self.robust, self.threads, self.options.seed, store, self.cluster
        )

    def say(self, text: str = "") -> None:
        if text.startswith("Weighing"):
            self._job.reach(text.rstrip("."))

    def warn(self, *texts: str) -> None:
        """The page's own command has been warned of its keys, some of which serve other jobs."""

    @contextmanager
    def progress(self, label: str, total: float) -> Iterator[Any]:
        stage = "Searching" if ", seed " in label else label
        self._job.reach(stage, 0)
        yield _Bar(self._job, stage, total)
