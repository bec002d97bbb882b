"""Write a copy of a city's model that SUMO runs by itself: `sumo -c scenario.sumocfg`."""

import subprocess
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from xml.etree import ElementTree as ET

from dbl.inputs.sumo.elements import read_tree
from dbl.inputs.sumo.model import read_model
from dbl.inputs.sumo.options import SumoOptions
from dbl.inputs.sumo.vehicles import TRANSIT
from dbl.scenario import Settings
from dbl.sumo.drivers import Drivers, Turn
from dbl.sumo.editing import EditedNet
from dbl.sumo.own import rules
from dbl.sumo.own.cars import empty_ways, follow, has_unrouted_cars, take_cars, with_duarouter
from dbl.sumo.own.lanes import build
from dbl.sumo.own.reshape import first_part
from dbl.sumo.priority import priority_programs
from dbl.sumo.programs import NO_SCHEMAS, add, sumo_home, write_config, write_xml
from dbl.sumo.works import Work

CONFIG, NETWORK, COUNTERS, CARS = "scenario.sumocfg", "roads.net.xml", "dbl.add.xml", "cars.rou.xml"
TRIPS, ROUTES, EDGE_DATA, TOTALS = "trips.xml.gz", "routes.xml.gz", "edges.xml", "totals.xml"
# The model's cars go on leaving for this long after the window, so its last trips meet traffic.
RUN_ON_S = 600.0
_KEPT_SECTIONS = ("time", "processing", "routing")
# Threads would make runs unrepeatable. The rest would end a run early, discard vehicles, or let
# drivers reroute.
_NOT_KEPT = (
    *("threads", "max-num-teleports", "max-depart-delay", "time-to-teleport.remove"),
    *("collision.action", "route-steps", "device.rerouting."),
)


@dataclass(frozen=True)
class Model:
    """A city's files and SUMO options. dbl's time 0 is `begin_s` on the model's clock.

    `scale` multiplies the cars. A bus stands for `dwell_s` at a stop that has only a timetable,
    and priority moves the end of a green by up to `priority_s`. The model does not run its
    `unsorted` vehicles, which stand too late in their file.
    """

    net: Path
    routes: tuple[Path, ...]
    additionals: tuple[Path, ...] = ()
    begin_s: float = 0.0
    options: Mapping[str, str] = field(default_factory=dict)
    scale: float = 1.0
    dwell_s: float = 20.0
    priority_s: float = 10.0
    unsorted: frozenset[str] = frozenset()

    @classmethod
    def of(cls, network: SumoOptions, settings: Settings, scale: float = 1.0) -> "Model":
        """It keeps the options that say how traffic behaves, and none that name a file."""
        config, traffic, period = read_model(network, settings)
        kept = _kept_options()
        options = {kept[name]: value for name, value in config.options.items() if name in kept}
        options["scale"] = str(config.scale)
        files = config.net, config.routes, config.additional
        buses = settings.dwell_s, settings.priority_s
        return cls(*files, period.begin_s, options, scale, *buses, frozenset(traffic.unsorted))

    def drivers(self) -> Drivers:
        """Drivers who take the model's routes, or the quickest on empty roads where it has none."""
        return Drivers(empty_ways(EditedNet(read_xml(self.net))))

    def lacks_routes(self) -> bool:
        return has_unrouted_cars(rules.Fleet([*map(read_xml, (*self.additionals, *self.routes))]))


@dataclass(frozen=True)
class Trial:
    """One run. `works` are by edge, and times are on dbl's clock.

    Cars take the routes that `drivers` choose, and buses get priority on the turns in `priorities`.
    """

    window_s: tuple[float, float]
    works: Mapping[str, Work] = field(default_factory=dict)
    seed: int = 0
    drain_s: float = 0.0
    drivers: Drivers | None = None
    priorities: Collection[Turn] = ()


def write_copy(folder: Path, model: Model, trial: Trial) -> dict[str, str]:
    """Write the files, and return the vehicle class of each vehicle type."""
    net = EditedNet(read_xml(model.net))
    additionals = {f"extra{n}.add.xml": read_xml(path) for n, path in enumerate(model.additionals)}
    routes = {f"demand{n}.rou.xml": read_xml(path) for n, path in enumerate(model.routes)}
    users = [*additionals.values(), *routes.values()]
    start_s, end_s = (model.begin_s + time_s for time_s in trial.window_s)
    last_s = end_s + min(RUN_ON_S, trial.drain_s)
    rules.leave_out(model.unsorted, list(routes.values()))
    rules.obey_new_lanes(net, users)
    rules.equip(users, model.scale)
    fleet = rules.Fleet(users)
    rules.free_buses_from_timetable(fleet, model.dwell_s)
    routing: dict[str, object] = {"begin": model.begin_s, "end": last_s, "seed": trial.seed}
    routing["junction-taz"] = model.options.get("junction-taz", False)
    routing["ignore-errors"] = model.options.get("ignore-route-errors", False)
    route = partial(with_duarouter, folder / "duarouter", net, users, routing)
    routes[CARS] = take_cars(users, last_s, trial.seed, route)
    if trial.drivers:
        follow(trial.drivers, routes[CARS], trial.seed)
    build(net, trial.works, [*users, routes[CARS]])
    for name, root in (additionals | routes).items():
        rules.silence(root)
        write_xml(folder / name, root)
    write_xml(folder / NETWORK, net.finish())
    counters = ET.Element("additional")
    add(counters, "edgeData", {"id": "window", "file": EDGE_DATA, "begin": start_s, "end": end_s})
    buses = sorted(name for name, kind in fleet.classes.items() if kind in TRANSIT)
    turns = [(edge, first_part(net, onward)) for edge, onward in trial.priorities]
    counters.extend(priority_programs(net, users, turns, buses, model.priority_s))
    write_xml(folder / COUNTERS, counters)
    options: dict[str, object] = {
        **model.options,
        "net-file": NETWORK,
        "route-files": ",".join(routes),
        "additional-files": ",".join([*additionals, COUNTERS]),
        "route-steps": 0,
        "begin": model.begin_s,
        "end": end_s + trial.drain_s,
        "seed": trial.seed,
        "tripinfo-output": TRIPS,
        "tripinfo-output.write-unfinished": True,
        "tripinfo-output.write-undeparted": True,
        "vehroute-output": ROUTES,
        "vehroute-output.exit-times": True,
        "vehroute-output.last-route": True,
        "vehroute-output.write-unfinished": True,
        "statistic-output": TOTALS,
        "no-step-log": True,
        "aggregate-warnings": 5,
        "xml-validation.routes": "never",
        **NO_SCHEMAS,
    }
    write_config(folder / CONFIG, options)
    return fleet.classes


def read_xml(path: Path) -> ET.Element:
    """A file with all that it includes, and no address of a schema."""
    root = read_tree(path)
    root.attrib = {key: value for key, value in root.items() if "SchemaLocation" not in key}
    return root


@cache
def _kept_options() -> dict[str, str]:
    """The full name, by each of its names, of every option that says how traffic behaves."""
    command = [str(sumo_home() / "bin" / "sumo"), "--save-template", "stdout"]
    template = ET.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
    return {"junction-taz": "junction-taz"} | {
        name: option.tag
        for section in _KEPT_SECTIONS
        for option in template.iterfind(f"{section}/*")
        if option.get("type") != "FILE" and not option.tag.startswith(_NOT_KEPT)
        for name in (option.tag, *option.get("synonymes", "").split())
    }
