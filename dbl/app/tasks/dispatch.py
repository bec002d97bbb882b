"""Run the task that a Hydra job names."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from dbl.app.config import typed
from dbl.app.config.check import unused_keys
from dbl.app.config.project import key_of
from dbl.app.config.schema import plain
from dbl.app.runs.context import Context
from dbl.errors import InputError, require
from dbl.output.checkpoint import CHECKPOINT
from dbl.output.migration import moved_class


def run_job(config: DictConfig, project: Path | None = None, standing: Sequence[str] = ()) -> None:
    """`standing` are the overrides that came from the `project` file, which takes their place."""
    hydra = HydraConfig.get()
    own = set(map(key_of, standing))
    given = [text for text in hydra.overrides.task if key_of(text) not in own]
    sources = hydra.runtime.config_sources or []
    context = Context(
        config,
        Path(hydra.runtime.output_dir),
        overrides=[str(project), *given] if project else given,
        config_dirs=[source.path for source in sources if source.provider == "command-line"],
        sweep=hydra.mode == RunMode.MULTIRUN,
        cores=job_cores(plain(hydra.launcher)) if hydra.mode == RunMode.MULTIRUN else None,
    )
    run_task(context)


def run_task(context: Context) -> None:
    options = typed(context.values["task"], "task")
    module = moved_class(context.values["task"]["_target_"]).rpartition(".")[0]
    require(
        context.values["task"].get("name") == "optimize"
        or not (context.folder / CHECKPOINT).exists(),
        f"{context.folder} holds a search, whose result would be overwritten: use another folder",
    )
    for finding in unused_keys(context.values, context.overrides):
        context.warn(finding)
    context.folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(context.folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another process is at work in {context.folder}") from None
    try:
        import_module(module).run(options, context)
    finally:
        lock.release()
        context.close()


def job_cores(launcher: Mapping[str, Any]) -> int | None:
    """The cores that one job of a sweep may use without crowding the others. None: all."""
    if "cpus_per_task" in launcher:
        return int(launcher["cpus_per_task"] or os.environ.get("SLURM_CPUS_PER_TASK", 1))
    if "n_jobs" in launcher:
        from joblib import cpu_count

        cores, jobs = cpu_count(), launcher["n_jobs"]
        return max(1, cores // max(1, jobs if jobs > 0 else cores + 1 + jobs))
    return None
