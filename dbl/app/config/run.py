"""The keys outside any group, which conf/config.yaml explains, and the name of a run's folder."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import yaml

from dbl.app.config.schema import canonical, typed, without_defaults
from dbl.errors import require, require_range
from dbl.output.released import released_config

# A wheel carries conf/ inside the package; a checkout has it beside the package.
_PACKAGE = Path(__file__).resolve().parents[2]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = ("task", "network", "demand", "ltm", "algo", "prune", "robust", "report", "case", "fit")
# A whole config that was written before the later groups is still one.
FIRST_GROUPS = GROUPS[:8]
# Keys that change how a run is carried out or shown, but not its result.
INCIDENTAL = ("threads", "resume", "report", "tracking", "cluster", "hydra")
# The groups whose options are of different classes.
_CHOICES = ("task", "network", "demand", "algo")
_SCHEDULER = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}")


@dataclass(frozen=True)
class Tracking:
    enabled: bool = True
    uri: str = "sqlite:///outputs/mlflow.db"
    experiment: str | None = None

    def __post_init__(self) -> None:
        require(self.uri, "tracking.uri is empty")


@dataclass(frozen=True)
class ClusterOptions:
    address: str | None = None
    timeout_s: float = 60.0

    def __post_init__(self) -> None:
        require(
            self.address is None or _SCHEDULER.fullmatch(self.address),
            f"cluster.address must be a Dask scheduler's, as tcp://HOST:8786, not {self.address!r}",
        )
        require_range("cluster.timeout_s", self.timeout_s, 0.1)


@dataclass(frozen=True)
class RunOptions:
    seed: int = 0
    threads: int | None = None
    objective: str = "in_vehicle"
    plan: str = "none"
    max_evaluations: int | None = None
    budget_km: float | None = None
    budget_cost: float | None = None
    max_car_rise_percent: float | None = None
    forced: tuple[str, ...] = ()
    forbidden: tuple[str, ...] = ()
    resume: bool = True
    tracking: Tracking = field(default_factory=Tracking)
    min_stretch_m: float | None = None
    cluster: ClusterOptions = field(default_factory=ClusterOptions)

    def __post_init__(self) -> None:
        require(self.seed >= 0, f"seed must be at least 0, not {self.seed}")
        for key, low, high in (
            ("threads", 1, 4096),
            ("max_evaluations", 1, 1e9),
            ("budget_km", 0, float("inf")),
            ("budget_cost", 0, float("inf")),
            ("max_car_rise_percent", 0, float("inf")),
            ("min_stretch_m", 0, float("inf")),
        ):
            if getattr(self, key) is not None:
                require_range(key, getattr(self, key), low, high)


def digest(config: Mapping[str, Any]) -> str:
    """The same for two configs that ask for the same result.

    It leaves out the keys at their class's default, so a new key changes no folder's name.
    """
    return _hashed(_changed(_asked(config)))


def earlier_digest(config: Mapping[str, Any]) -> str:
    """The digest that 1c670bd and bef3f85 gave the same command, if it is for a grid."""
    asked = _asked(config)
    return _hashed(released_config(asked, _changed(asked)))


def _asked(config: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a config that decides its result."""
    kept = {key: value for key, value in config.items() if key not in INCIDENTAL}
    kept["task"] = {key: value for key, value in config["task"].items() if key != "figures"}
    if config["task"].get("name") == "report":
        kept["report"] = config["report"]
    # Prices change no search for time that has no budget_cost, so that can be priced afresh.
    searches = config["task"].get("name") == "optimize" and config.get("objective") != "net_benefit"
    if (searches and config.get("budget_cost") is None) or kept.get("case") == default_case():
        kept.pop("case", None)
    return kept


def _changed(config: Mapping[str, Any]) -> dict[str, Any]:
    changed = without_defaults({k: v for k, v in config.items() if k not in GROUPS}, RunOptions)
    for name in config.keys() & set(GROUPS):
        if group := without_defaults(config[name]):
            changed[name] = group
        if name in _CHOICES:
            # Our own classes count by their names alone, so they are free to move.
            kind = re.sub(r"^dbl\..*\.", "", str(config[name].get("_target_")))
            changed[name] = group | {"_target_": kind}
    return changed


def _hashed(config: Mapping[str, Any]) -> str:
    text = json.dumps(canonical(config), sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:10]


@cache
def default_case() -> object:
    return yaml.safe_load((CONF / "case" / "default.yaml").read_bytes())


def algo_name(config: Mapping[str, Any]) -> str:
    algo = config["algo"]
    return str(algo.get("name") or str(algo.get("_target_")).rpartition(".")[2].lower())


def noise_aware(config: Mapping[str, Any]) -> bool:
    """Whether a search meets fresh draws: the config asks for them, and the algorithm can."""
    from dbl.search import Options

    if config["robust"].get("measure") != "expected":
        return False
    algo = typed(config["algo"], "algo")
    return isinstance(algo, Options) and bool(algo.noisy_limit(1))


def run_folder(config: Mapping[str, Any], outputs: Path = Path("outputs")) -> str:
    """Where a run goes below `outputs`, such as optimize/grid7/pbil-seed0-1f2e3d4c5b.

    A run on a grid that an earlier version stored there keeps its folder.
    """
    task, network = config["task"].get("name"), config["network"]
    if task in ("sync", "ui"):
        return task
    file = network.get("path", "observed")
    place = network.get("name") or PurePath(str(file)).name.partition(".")[0]
    if source := config["task"].get("run"):
        place = PurePath(str(source).removesuffix("result.json")).parent.name or "run"
    label = f"{algo_name(config)}-seed{config['seed']}-" if task == "optimize" else ""
    stem = f"{_slug(task)}/{_slug(place)}/{_slug(label)}"
    if "path" not in network and not config["ltm"].get("junctions"):
        earlier = stem + earlier_digest(config)
        if (outputs / earlier).is_dir():
            return earlier
    return stem + digest(config)


def _slug(text: object) -> str:
    return re.sub(r"[^\w-]+", "_", str(text))[:60]
