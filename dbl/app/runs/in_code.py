"""A run on a scenario that was built in Python, which no config can describe."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from omegaconf import OmegaConf

from dbl.app.config import compose
from dbl.app.config.project import key_of, split_project
from dbl.app.config.schema import plain
from dbl.app.runs.context import Context
from dbl.errors import InputError, require
from dbl.evaluation.draws import assumptions
from dbl.scenario import Scenario

_SCENARIO_KEYS = ("network", "demand", "ltm", "fit", "objective")
# As for a network read from files, a plan has to pay on draws.
_DEFAULTS = {"algo": "auto", "robust": "expected"}


@dataclass(frozen=True)
class InCode:
    """Stands for the network and the demand in the stored config, and names the run's folder."""

    fingerprint: str
    assumed: tuple[str, ...]

    def __post_init__(self) -> None:
        raise InputError("this run's scenario was built in Python, and is not stored with it")


def context_with(
    scenario: Scenario, overrides: Sequence[str], folder: Path | None, quiet: bool
) -> Context:
    require(isinstance(scenario, Scenario), f"scenario must be a Scenario, not {scenario!r:.60}")
    project, others = split_project(overrides)
    keys = list(map(key_of, (*others, *(project.settings if project else ()))))
    clashes = [key for key in keys if key.partition(".")[0] in _SCENARIO_KEYS]
    require(not clashes, f"{', '.join(clashes)} cannot apply, since a scenario is given")
    defaults = [f"{key}={value}" for key, value in _DEFAULTS.items() if key not in keys]
    values = plain(compose(*defaults, *overrides))
    stand_in = {
        "_target_": f"{__name__}.{InCode.__name__}",
        "name": scenario.name.replace("${", "{"),  # OmegaConf would take it for a variable.
        "fingerprint": scenario.fingerprint,
        "assumed": [name for name, assumed in assumptions(scenario).items() if assumed],
    }
    ltm = {"_target_": values["ltm"]["_target_"], **asdict(scenario.settings)}
    ltm = {key: item.item() if hasattr(item, "item") else item for key, item in ltm.items()}
    values |= {"network": stand_in, "demand": stand_in, "ltm": ltm, "objective": scenario.objective}
    config = OmegaConf.create(values)
    return Context(config, folder, overrides=overrides, quiet=quiet, scenario=scenario)
