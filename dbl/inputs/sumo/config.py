"""Which files make up a model, and when it runs."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from dbl.errors import require
from dbl.inputs.sumo.elements import Item, items, root_of, to_flag, to_seconds
from dbl.inputs.sumo.options import SumoOptions
from dbl.inputs.tables.clock import clock_seconds

_SYNONYMS = {
    **dict.fromkeys(("n", "net"), "net-file"),
    **dict.fromkeys(("r", "routes"), "route-files"),
    **dict.fromkeys(("a", "additional"), "additional-files"),
    "b": "begin",
    "e": "end",
    "s": "route-steps",
    **dict.fromkeys(("w", "weights"), "weight-files"),
    **dict.fromkeys(("with-taz", "device.routing.with-taz"), "device.rerouting.with-taz"),
    "carfollow.model": "default.carfollowmodel",
}
_OWN_FIELDS = ("net-file", "route-files", "additional-files", "begin", "end", "scale")


@dataclass(frozen=True)
class Config:
    """Times are on the model's own clock. `scale` multiplies its traffic.

    `options` holds whatever else the configuration sets, as it is written there.
    """

    net: Path
    routes: tuple[Path, ...] = ()
    additional: tuple[Path, ...] = ()
    begin_s: float = 0.0
    end_s: float = math.inf
    scale: float = 1.0
    options: dict[str, str] = field(default_factory=dict)

    def flag(self, name: str) -> bool:
        return to_flag(self.options.get(name, ""))

    def number(self, name: str, default: float, low: float = 0.0) -> float:
        value = to_seconds(self.options.get(name) or str(default))
        require(value >= low, f"the configuration's {name} must be a number of at least {low:g}")
        return value


def read_config(options: SumoOptions) -> Config:
    """What `network.path` says, with the user's own keys in place of its."""
    path = _model_file(Path(options.path))
    config = Config(path) if root_of(path).tag == "net" else _from_file(path)
    if options.route_files is not None:
        config = replace(config, routes=_paths(options.route_files))
    if options.additional_files is not None:
        config = replace(config, additional=_paths(options.additional_files))
    if options.begin is not None:
        text = str(options.begin)
        clock_s = clock_seconds(text)
        begin_s = to_seconds(text) if clock_s is None else clock_s
        require(begin_s >= 0, f"network.begin must be seconds or a time as 07:30, not {text!r}")
        config = replace(config, begin_s=begin_s)
    require(
        config.begin_s < config.end_s,
        f"{path}: the model ends at {config.end_s:g} s, and so cannot begin at {config.begin_s:g}",
    )
    return config


def _model_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    found = sorted(path.glob("*.sumocfg")) or sorted(path.glob("*.net.xml*"))
    names = ", ".join(file.name for file in found[:8])
    require(found, f"network.path: {path} holds no .sumocfg or .net.xml file")
    require(len(found) == 1, f"network.path: {path} holds several models: name one of {names}")
    return found[0]


def _paths(value: str | tuple[str, ...]) -> tuple[Path, ...]:
    return tuple(map(Path, (value,) if isinstance(value, str) else value))


def _from_file(path: Path) -> Config:
    given: dict[str, Item] = {}
    for section in items(path):
        for item in (section, *section.children()):
            if "value" in item or "v" in item:
                given[_SYNONYMS.get(item.tag, item.tag)] = item

    def key(name: str) -> str:
        return "value" if "value" in given[name] else "v"

    def files(name: str) -> tuple[Path, ...]:
        text = given[name].get(key(name)).replace("\\", "/") if name in given else ""
        names = [part.strip() for part in text.split(",") if part.strip()]
        if len(names) == 1 and not (path.parent / names[0]).exists():
            # Older models part their files with spaces or semicolons.
            parts = names[0].replace(";", " ").split()
            names = parts if all((path.parent / part).exists() for part in parts) else names
        for each in names:
            require((path.parent / each).exists(), f"{path}: {name} {each} does not exist")
        return tuple(path.parent / each for each in names)

    def seconds(name: str, default: float) -> float:
        value = given[name].seconds(key(name)) if name in given else -1
        return value if value >= 0 else default

    nets = files("net-file")
    require(len(nets) == 1, f"{path} is no SUMO network, nor a configuration with one net-file")
    scale = given["scale"].number(key("scale")) if "scale" in given else 1.0
    times = (seconds("begin", 0.0), seconds("end", math.inf))
    others = {n: given[n].get(key(n)) for n in given if n not in _OWN_FIELDS}
    return Config(nets[0], files("route-files"), files("additional-files"), *times, scale, others)
