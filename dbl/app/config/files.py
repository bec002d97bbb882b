"""The files that a config names: the scenario that they give, and their paths in a stored run."""

import json
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from dbl.app.config.loading import compose, scenario_of
from dbl.app.config.schema import plain
from dbl.output.migration import EARLIER_CITY, chosen_settings
from dbl.output.records import Run
from dbl.scenario import Scenario


def current_scenario(config: Mapping[str, Any], threads: int | None) -> Scenario:
    """The config's scenario, which is built again only if its keys or its files have changed."""
    keys = ("network", "demand", "ltm", "fit", "objective")
    priced = ("case", "robust") * (config["objective"] == "net_benefit")
    problem = {key: config[key] for key in (*keys, *priced) if key in config}
    return _scenario(json.dumps(problem), _stamps(problem), threads)


def config_of_run(run: Run) -> dict[str, Any]:
    """A finished run's config, for today's model and for use from the present working folder."""
    start = (run.folder / run.working_folder).resolve()
    # Only the command that is given an address may use it.
    config = {key: value for key, value in run.config.items() if key != "cluster"}
    if run.model == EARLIER_CITY:
        option, chosen = chosen_settings(config["ltm"])
        config["ltm"] = plain(compose(f"ltm={option}").ltm) | chosen
    if start != Path.cwd():
        named = config.keys() & {"network", "demand", "case"}
        config |= {key: _anchored(config[key], start) for key in named}
    return config


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (pathlib raises on text too long to be a name)


def _at_home(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111 (pathlib raises on an unknown user)


def _anchored(value: Any, start: Path) -> Any:
    """A config group in which the paths that lead somewhere from `start` are made absolute."""
    if isinstance(value, dict):
        return {
            k: item if k in ("name", "currency") else _anchored(item, start)
            for k, item in value.items()
        }
    if isinstance(value, list):
        return [_anchored(item, start) for item in value]
    is_path = isinstance(value, str) and value and _exists(start / value)
    return str(start / value) if is_path else value


def _stamps(value: Any) -> tuple[int, ...]:
    """When each file that the config names, or that lies in a folder it names, last changed."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return tuple(stamp for item in items for stamp in _stamps(item))
    if not (isinstance(value, str) and value and _exists(path := _at_home(value))):
        return ()
    from dbl.pipeline.cache import files_in

    files = [path, *files_in(path)] if path.is_dir() else [path]
    if path.suffix.lower() == ".shp":
        files += sorted(file for file in path.parent.iterdir() if file.stem == path.stem)
    return tuple(file.stat().st_mtime_ns for file in files if _exists(file))


# The jobs of a sweep mostly share one problem, so the last one is kept.
@lru_cache(maxsize=1)
def _scenario(problem: str, stamps: tuple[int, ...], threads: int | None) -> Scenario:
    return scenario_of(json.loads(problem), threads)
