"""The `dbl` command: Hydra composes the config, and the task it names runs."""

import filecmp
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.plugins.sweeper import Sweeper
from hydra.types import RunMode
from omegaconf import DictConfig

from dbl import __version__
from dbl.app.config.loading import HYDRA_VERSION, config_errors, naming_project, project_overrides
from dbl.app.config.overrides import protect, with_whole_box
from dbl.app.config.project import Project, split_project
from dbl.app.config.run import CONF, FIRST_GROUPS
from dbl.errors import InputError, require
from dbl.files import expand_home, explain_failure
from dbl.output.terminal import tolerate_encoding

_CONTINUE = "The same command continues from where it stopped."


def main() -> None:
    # Hydra then leaves exceptions to us, in place of printing a traceback for each.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    # The engine has its own threads. Idle BLAS threads would only spin beside them.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Imports and configs make millions of objects that stay, and Python would scan them often.
    gc.set_threshold(50_000)
    Sweeper.validate_batch_is_legal = _validate_sweep  # type: ignore[method-assign,assignment]
    # As `python -m dbl` does, so that a config can name an algorithm in the working folder.
    sys.path.append(str(Path.cwd()))
    tolerate_encoding()
    try:
        require(
            "${" not in str(Path.cwd()),
            f"Hydra takes the ${{ in {Path.cwd()} for a variable: rename the folder",
        )
        if "--version" in sys.argv[1:]:
            print(f"dbl {__version__}")
        elif sys.argv[1:2] == ["init"]:
            from dbl.app.tasks import init

            init.main(sys.argv[2:])
        else:
            _run(sys.argv[1:])
    except KeyboardInterrupt:
        print(f"\nInterrupted. {_CONTINUE}", file=sys.stderr)
        sys.exit(130)
    except (InputError, OSError) as error:
        sys.exit(f"Error: {_explain(error)}")
    except Exception as error:
        if (failure := _launcher_failure(error)) is None:
            raise
        sys.exit(f"Error: {failure}")
    finally:
        gc.freeze()  # Spares a last scan of everything on the way out.


def _run(typed: Sequence[str]) -> None:
    """Check the command's arguments, and give them to Hydra in the form that it reads rightly."""
    typed = with_whole_box(typed)
    arguments = get_args_parser().parse_intermixed_args(typed)
    # Hydra takes overrides only in one unbroken row.
    flags = [text for text in typed if text not in arguments.overrides]
    folders = [] if arguments.config_dir is None else [expand_home(arguments.config_dir)]
    for folder in folders:
        _check_config_dir(folder)
        flags += ["--config-dir", folder]  # Of two, the last counts.
    named = []
    if arguments.config_name and not arguments.config_path:
        named = _as_project(arguments.config_dir, arguments.config_name)
        flags += ["--config-name", "config"] if named else []
    project, overrides = split_project([*named, *arguments.overrides])
    standing = project_overrides(project, overrides, folders) if project else []
    sys.argv[1:] = [*map(protect, (*standing, *overrides)), *flags]

    def job(config: DictConfig) -> None:
        _job(config, project, standing)

    with naming_project(project, standing), config_errors():
        hydra.main(str(CONF), "config", HYDRA_VERSION)(job)()


def _job(config: DictConfig, project: Project | None, standing: Sequence[str]) -> None:
    from dbl.app.tasks.dispatch import run_job
    from dbl.app.tasks.waiting import announcing_compilation, announcing_import

    try:
        whole = all(group in config for group in FIRST_GROUPS)
        require(whole, "the config does not build on dbl's own: start its defaults with `config`")
        with (
            naming_project(project, standing),
            announcing_compilation(config.task.get("name")),
            announcing_import(),
        ):
            run_job(config, project.path if project else None, standing)
    except (InputError, OSError) as error:
        if HydraConfig.get().mode == RunMode.RUN:
            sys.exit(f"Error: {_explain(error)}")
        # The sweep goes on with its other jobs, and fails at its end.
        print(f"This job failed: {_explain(error)}", file=sys.stderr)
        raise


def _explain(error: InputError | OSError) -> str:
    if isinstance(error, InputError):
        return str(error)
    folder = HydraConfig.initialized() and getattr(HydraConfig.get().runtime, "output_dir", None)
    named = [text.partition("=")[2] for text in sys.argv if text.startswith("hydra.run.dir=")]
    return explain_failure(error, Path(folder or (named or ["outputs"])[-1].strip("'")).absolute())


def _launcher_failure(error: Exception) -> str | None:
    """The errors of joblib and submitit, known by name since neither is imported until used."""
    kind = type(error).__name__
    if kind in ("TerminatedWorkerError", "UncompletedJobError"):
        return f"a worker stopped before its job was done. {_CONTINUE}"
    if kind in ("FailedSubmissionError", "FailedJobError"):
        return str(error).strip()
    if kind == "RuntimeError" and '"srun"' in str(error):
        return "Slurm is not installed here: hydra/launcher=joblib runs a sweep on this machine"
    return None


def _validate_sweep(sweeper: Any, batch: Sequence[Sequence[str]]) -> None:
    """Compose a sweep's jobs before any starts, as Hydra does, but once for all their seeds."""
    jobs = {tuple(text for text in job if not text.startswith("seed=")): job for job in batch}
    for job in jobs.values():
        sweeper.hydra_context.config_loader.load_sweep_config(sweeper.config, list(job))


def _as_project(folder: str | None, name: str) -> list[str]:
    """The file that --config-name gives, if it is a plain project and no whole Hydra config."""
    file = f"{name.removesuffix('.yaml')}.yaml"
    if (CONF / file).is_file():
        return []
    path = Path(expand_home(folder or "."), file)
    require(folder and path.is_file(), f"--config-dir holds no {file}: `dbl FILE` runs a project")
    with config_errors():
        keys = yaml.safe_load(path.read_bytes())
    whole = isinstance(keys, dict) and ("defaults" in keys or set(FIRST_GROUPS) <= set(keys))
    return [] if whole else [str(path)]


def _check_config_dir(folder: str) -> None:
    """Hydra prefers a built-in file to the user's of the same name, and does not say so."""
    for built_in in CONF.rglob("*.yaml"):
        own = Path(folder) / built_in.relative_to(CONF)
        require(
            not own.is_file() or filecmp.cmp(own, built_in, shallow=False),
            f"{own} would be ignored, since a built-in config has the same name: rename it",
        )
