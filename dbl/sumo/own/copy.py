"""Write a copy of a city's model that SUMO runs by itself: `sumo -c scenario.sumocfg`."""

import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from xml.etree import ElementTree as ET

from dbl.inputs.sumo.config import read_config
from dbl.inputs.sumo.elements import items, root_of
from dbl.inputs.sumo.model import model_period
from dbl.inputs.sumo.options import SumoOptions
from dbl.inputs.sumo.vehicles import BUSES, OFF_ROAD
from dbl.scenario import Settings
from dbl.sumo.net import Net
from dbl.sumo.own.lanes import build
from dbl.sumo.programs import NO_SCHEMAS, add, sumo_home, write_config, write_xml
from dbl.sumo.works import GATE, Work, add_gate_rule

CONFIG, NETWORK, COUNTERS = "scenario.sumocfg", "roads.net.xml", "dbl.add.xml"
TRIPS, BUS_ROUTES, EDGE_DATA, TOTALS = "trips.xml.gz", "buses.xml.gz", "edges.xml", "totals.xml"
NOT_CARS = BUSES | OFF_ROAD
_BUILT_IN_TYPES = {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_RAILTYPE": "rail"}
_KEPT_SECTIONS = ("time", "processing", "routing")
# Threads would make runs unrepeatable, and the rest would end them early.
_NOT_KEPT = ("threads", "device.rerouting.threads", "max-num-teleports")


@dataclass(frozen=True)
class Model:
    """A city's files and SUMO options. dbl's time 0 is `begin_s` on the model's clock.

    `scale` multiplies the cars.
    """

    net: Path
    routes: tuple[Path, ...]
    additionals: tuple[Path, ...] = ()
    begin_s: float = 0.0
    options: Mapping[str, str] = field(default_factory=dict)
    scale: float = 1.0

    @classmethod
    def of(cls, network: SumoOptions, settings: Settings, scale: float = 1.0) -> "Model":
        """It keeps the options that say how traffic behaves, and none that name a file."""
        config, begin_s = read_config(network), model_period(network, settings).begin_s
        kept = _kept_options()
        options = {kept[name]: value for name, value in config.options.items() if name in kept}
        files = config.net, config.routes, config.additional
        return cls(*files, begin_s, options, config.scale * scale)


@dataclass(frozen=True)
class Trial:
    """One run. `works` are by edge, and times are on dbl's clock.

    With no `reroute_s`, drivers do as the model has them do.
    """

    window_s: tuple[float, float]
    works: Mapping[str, Work] = field(default_factory=dict)
    seed: int = 0
    reroute_s: float = 0.0
    drain_s: float = 0.0


def write_copy(folder: Path, model: Model, trial: Trial) -> dict[str, str]:
    """Write the files, and return the vehicle class of each vehicle type."""
    net = Net(read_xml(model.net))
    additionals = {f"extra{n}.add.xml": read_xml(path) for n, path in enumerate(model.additionals)}
    routes = {f"demand{n}.rou.xml": read_xml(path) for n, path in enumerate(model.routes)}
    users = additionals | routes
    build(net, trial.works, list(users.values()))
    classes = dict(_BUILT_IN_TYPES)
    if model.scale != 1:
        _define_default_type(list(users.values()))
    for name, root in users.items():
        _silence(root)
        classes |= _equip(root, model.scale)
        write_xml(folder / name, root)
    write_xml(folder / NETWORK, net.finish())
    start_s, end_s = (model.begin_s + time_s for time_s in trial.window_s)
    counters = ET.Element("additional")
    add(counters, "edgeData", {"id": "window", "file": EDGE_DATA, "begin": start_s, "end": end_s})
    if any(work.design == GATE for work in trial.works.values()):
        add_gate_rule(counters, sorted({"passenger", *classes.values()} - NOT_CARS))
    write_xml(folder / COUNTERS, counters)
    options: dict[str, object] = {
        **model.options,
        "net-file": NETWORK,
        "route-files": ",".join(routes),
        "additional-files": ",".join([*additionals, COUNTERS]),
        "begin": model.begin_s,
        "end": end_s + trial.drain_s,
        "seed": trial.seed,
        "tripinfo-output": TRIPS,
        "tripinfo-output.write-unfinished": True,
        "tripinfo-output.write-undeparted": True,
        "vehroute-output": BUS_ROUTES,
        "vehroute-output.exit-times": True,
        "vehroute-output.last-route": True,
        "vehroute-output.write-unfinished": True,
        "device.vehroute.probability": 0,
        "statistic-output": TOTALS,
        "no-step-log": True,
        "aggregate-warnings": 5,
        "xml-validation.routes": "never",
        **NO_SCHEMAS,
    }
    if trial.reroute_s:
        options |= {"device.rerouting.probability": 1, "device.rerouting.period": trial.reroute_s}
    write_config(folder / CONFIG, options)
    return classes


def read_xml(path: Path) -> ET.Element:
    """A file with all that it includes, and no address of a schema."""
    outer = root_of(path).element
    kept = {key: value for key, value in outer.attrib.items() if "SchemaLocation" not in key}
    root = ET.Element(outer.tag, kept)
    root.extend([item.element for item in items(path)])
    return root


def _define_default_type(roots: list[ET.Element]) -> None:
    if not any(root.find(".//vType[@id='DEFAULT_VEHTYPE']") is not None for root in roots):
        roots[0].insert(0, ET.Element("vType", id="DEFAULT_VEHTYPE"))


def _silence(root: ET.Element) -> None:
    """The model's own detectors and devices write nothing, since their paths may lead anywhere."""
    for part in root.iter():
        is_output = part.tag not in ("rerouter", "variableSpeedSign", "calibrator")
        for key in ("file", "dest") if is_output else ("output",):
            if key in part.attrib:
                part.set(key, "NUL")
        if part.tag == "param" and part.get("key", "").rpartition(".")[2] == "file":
            part.set("value", "NUL")


def _equip(root: ET.Element, scale: float) -> dict[str, str]:
    """Buses record their way, and only cars may leave their routes."""
    classes = {}
    for kind in root.iter("vType"):
        classes[kind.attrib["id"]] = name = kind.get("vClass", "passenger")
        if name in BUSES:
            add(kind, "param", {"key": "has.vehroute.device", "value": True})
        if name in NOT_CARS:
            add(kind, "param", {"key": "has.rerouting.device", "value": False})
            add(kind, "param", {"key": "device.rerouting.period", "value": 0})
        elif scale != 1:
            kind.set("scale", str(scale * float(kind.get("scale", 1))))
    return classes


@cache
def _kept_options() -> dict[str, str]:
    """The full name, by each of its names, of every option that says how traffic behaves."""
    command = [str(sumo_home() / "bin" / "sumo"), "--save-template", "stdout"]
    template = ET.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
    return {
        name: option.tag
        for section in _KEPT_SECTIONS
        for option in template.iterfind(f"{section}/*")
        if option.get("type") != "FILE" and option.tag not in _NOT_KEPT
        for name in (option.tag, *option.get("synonymes", "").split())
    }
