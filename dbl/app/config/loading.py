"""Compose the config from conf/ and overrides, and build its scenario."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from dbl.app.config.overrides import protect
from dbl.app.config.project import Project, key_of, split_project
from dbl.app.config.run import CONF, GROUPS, run_folder
from dbl.app.config.schema import plain, typed, unknown_key
from dbl.errors import InputError, require_choice
from dbl.files import expand_home

if TYPE_CHECKING:
    from dbl.appraisal.options import CaseOptions
    from dbl.scenario import Scenario, Year

HYDRA_VERSION = "1.3"

logger = logging.getLogger(__name__)


def compose(*overrides: str, config_dirs: Sequence[str] = ()) -> DictConfig:
    """The config that `dbl` would run with these overrides, of which one may be a project file."""
    project, others = split_project(overrides)
    standing = project_overrides(project, others, config_dirs) if project else []
    with naming_project(project, standing):
        return _compose([*standing, *others], config_dirs)


def project_overrides(
    project: Project, given: Sequence[str], config_dirs: Sequence[str] = ()
) -> list[str]:
    """The project's settings that the `given` overrides leave standing.

    Where those pick another option for a group, its keys stay if that option has them too.
    """
    replaced = {key_of(text): text.partition("=")[2] for text in given}
    kept = {k: value for k, value in project.settings.items() if key_of(k) not in replaced}
    for group in (group for group in GROUPS if group in replaced):
        keys = [key for key in kept if key.startswith(f"{group}.")]
        if not keys or replaced[group] == project.settings.get(group):
            continue
        for option in re.findall(r"[\w./-]+", replaced[group].rpartition("(")[2]):
            chosen = _compose([f"{group}={option}"], config_dirs)
            known = set(_dotted(OmegaConf.to_container(chosen[group]), group))
            if lost := [key for key in keys if key in kept and key not in known]:
                names = ", ".join(lost)
                logger.warning(f"{group}={option} has no use for the project's {names}.")
                kept = {key: value for key, value in kept.items() if key not in lost}
    return [f"{key}={value}" for key, value in kept.items()]


@contextmanager
def naming_project(project: Project | None, standing: Sequence[str]) -> Iterator[None]:
    """Put the project's name before an error that is about one of its `standing` overrides."""
    try:
        yield
    except InputError as error:
        subject = re.match(r"(?:there is no key |the chosen \w+ has no key )?([\w./]+)", str(error))
        if project and subject and subject[1] in map(key_of, standing):
            raise InputError(f"{project.path.name}: {error}") from None
        raise


def _dotted(value: Any, key: str) -> Iterator[str]:
    yield key
    for name, inner in value.items() if isinstance(value, dict) else ():
        yield from _dotted(inner, f"{key}.{name}")


def _compose(overrides: Sequence[str], config_dirs: Sequence[str]) -> DictConfig:
    # A loader of our own, since hydra.compose() cannot be set up inside a running Hydra app.
    version.setbase(HYDRA_VERSION)
    setup_globals()
    search_path = create_config_search_path(str(CONF))
    for folder in config_dirs:
        place = f"file://{expand_home(str(folder))}"
        search_path.prepend("command-line", place, SearchPathQuery("schema"))
    with config_errors():
        config = ConfigLoaderImpl(search_path).load_configuration(
            "config", [protect(override) for override in overrides], RunMode.RUN
        )
    with open_dict(config):
        del config["hydra"]
    return config


def load_scenario(*overrides: str) -> "Scenario":
    """The scenario that `dbl` would solve.

    Args:
        overrides: the command's, each a string such as "demand.seed=1".

    >>> import dbl
    >>> len(dbl.load_scenario("network=grid5").candidates)
    16
    """
    return scenario_of(plain(compose(*overrides)))


def scenario_of(config: Mapping[str, Any], threads: int | None = None) -> "Scenario":
    from dbl.inputs.sumo.options import SumoOptions
    from dbl.pipeline.build import build_scenario
    from dbl.scenario.scenario import OBJECTIVES

    network, demand = (typed(config[key], key) for key in ("network", "demand"))
    ltm = config["ltm"]
    if isinstance(network, SumoOptions):
        network, ltm = network.with_open_period(ltm, demand)
    settings = typed(ltm, "ltm")
    require_choice("objective", config["objective"], OBJECTIVES)
    fit = typed(config["fit"], "fit") if "fit" in config else None
    if config["objective"] != "net_benefit":
        return build_scenario(network, demand, settings, config["objective"], fit, threads)
    studied = build_scenario(network, demand, settings, case_of(config).measure, fit, threads)
    return replace(studied, objective="net_benefit", year=year_of(config, studied))


def case_of(config: Mapping[str, Any]) -> "CaseOptions":
    """A config that was stored without the group has its defaults."""
    from dbl.appraisal.options import CaseOptions

    return typed(config["case"], "case") if "case" in config else CaseOptions()


def year_of(config: Mapping[str, Any], studied: "Scenario", imported: bool = True) -> "Year":
    """The year around a scenario, which is the config's own if `imported`."""
    sources = [typed(config[key], key) for key in ("network", "demand") if imported]
    return case_of(config).year(studied, typed(config["robust"], "robust").jam_share, *sources)


@contextmanager
def config_errors() -> Iterator[None]:
    """Turn the complaints of Hydra, OmegaConf and YAML into one short InputError."""
    try:
        yield
    except MissingConfigException as error:
        group, _, option = str(error.missing_cfg_file).rpartition("/")
        if option.startswith("submitit_"):
            raise InputError("this launcher needs dbl's cluster extra: see docs/usage.md") from None
        if not error.options:
            raise InputError(str(error).partition("\nConfig search path")[0].strip()) from None
        options = ", ".join(error.options)
        raise InputError(f"{group} must be one of {options}, not {option!r}") from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise InputError(_explain(error)) from None
    except ValueError as error:
        if not str(error).startswith("Config group override must be"):
            raise
        raise InputError("a group such as algo takes a name; --help lists them") from None


def _explain(error: BaseException) -> str:
    text = str(error).strip()
    if found := re.match(r"Ambiguous value for argument '(.*?)=(.*)'\n", text):
        key, values = found[1], found[2].replace("'", "")
        if key.lstrip("+") == "network.bbox":
            return f"network.bbox must be four numbers, west,south,east,north, not {values}"
        return (
            f"{key} has several values: add -m to sweep them, write '{key}=[{values}]' for a "
            f"list, or '{key}=\"{values}\"' for one value with a comma"
        )
    if found := re.match(r"Error parsing override '([^=]*)'\nmissing EQUAL", text):
        return f"{found[1]!r} is not of the form key=value: quote a value that holds spaces"
    if not (found := re.match(r"Could not override '([^']+)'\.\s+To append", text)):
        return text.partition("\nSee https://")[0]
    known = {key for path in CONF.rglob("*.yaml") for key in _keys_in(path)}
    if found[1] in known:
        group = found[1].partition(".")[0]
        return f"the chosen {group} has no key {found[1]}: pick another with {group}=..."
    return unknown_key(found[1], sorted(known))


def _keys_in(path: Path) -> Iterator[str]:
    group = path.relative_to(CONF).parts[:-1][:1]
    for key, value in (yaml.safe_load(path.read_text(encoding="utf-8")) or {}).items():
        yield ".".join((*group, key))
        if isinstance(value, dict):
            yield from (".".join((*group, key, str(inner))) for inner in value)


def _run_folder(*, _root_: DictConfig, _parent_: DictConfig) -> str:
    keys = [key for key in _root_ if key != "hydra"]
    outputs = Path(_parent_.dir if _parent_._key() == "sweep" else "outputs")
    return run_folder({str(key): plain(_root_[key]) for key in keys}, outputs)


OmegaConf.register_new_resolver("run_folder", _run_folder, replace=True)
