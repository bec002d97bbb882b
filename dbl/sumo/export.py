"""Write a folder that SUMO runs by itself: `sumo -c scenario.sumocfg`.

A link's capacity becomes a time gap, 1 / capacity - spacing / speed, at the links' median spacing.
The micro model shows a green from 1 s before the effective one to 1 s before its end, then 3 s of
amber, and counts braking and pulling away toward a dwell. Schema validation is off, so that SUMO
fetches nothing. `overflow` stands for what whole cars do anyway, and is left out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree as ET

from dbl.arrays import Floats
from dbl.errors import require
from dbl.sumo.cars import Cars
from dbl.sumo.control import AMBER_S
from dbl.sumo.layout import MIN_LENGTH_M, Layout, edge_id, exit_id, origin_id
from dbl.sumo.network import add_queue_types, write_network
from dbl.sumo.priority import priority_programs
from dbl.sumo.programs import NO_SCHEMAS, add, write_config, write_xml
from dbl.sumo.stops import add_stops, stop_id, stop_loss_s
from dbl.sumo.turns import edges_of
from dbl.sumo.works import priority_turns

MODELS = ("ltm", "micro")
CONFIG = "scenario.sumocfg"
NETWORK, PLACES, CARS, BUSES = "roads.net.xml", "places.add.xml", "cars.rou.xml", "buses.rou.xml"
TIMES, TOTALS = "times.xml.gz", "totals.xml"
CAR_SHARE_OF_SPACING = 2 / 3
MIN_BUS_PCU = 0.01
# SUMO's drivers can block each other for good, where real ones would make room. In a city they pass
# a car that has stood in a junction for the first time, and are moved on after the second.
BLOCKED_S, STUCK_S = 20, 300
# `ltm.smoothing` is the weight of this many seconds.
SMOOTHING_S = 9.0


@dataclass(frozen=True)
class Setup:
    """How SUMO is run. `options` are SUMO's own, and override what the rest would set."""

    model: str = "ltm"
    give_way: bool = False
    reroute_s: float = 30.0
    drain_s: float = 0.0
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Buses:
    """When each bus of a line enters, and the time that it loses to each call (buses x calls)."""

    depart_s: Floats
    dwell_s: Floats


@dataclass(frozen=True)
class Traffic:
    """What runs on the roads. Without `routes`, SUMO chooses them. `buses` has an item a line."""

    cars: Cars
    buses: Sequence[Buses] = ()
    routes: Sequence[tuple[int, ...]] | None = None
    seed: int = 0


def export(folder: Path, layout: Layout, traffic: Traffic, setup: Setup) -> Path:
    """Write the files, and return the path of the configuration."""
    micro = setup.model == "micro"
    layout = replace(layout, micro=micro)
    # Cars that follow one another would collide at a junction where nobody gives way.
    net = write_network(folder / NETWORK, layout, setup.give_way or micro, AMBER_S * micro)
    places, scenario = _places(layout, micro), layout.scenario
    turns = [edges_of(layout, *turn) for turn in priority_turns(scenario, layout.plan)]
    require(micro or not turns, "SUMO can show signal priority only with task.model=micro")
    places.extend(priority_programs(net, [places], turns, ["bus"], scenario.settings.priority_s))
    write_xml(folder / PLACES, places)
    write_xml(folder / CARS, _cars(layout, traffic))
    write_xml(folder / BUSES, _buses(layout, traffic, micro))
    write_config(folder / CONFIG, _options(layout, traffic, setup))
    return folder / CONFIG


def _options(layout: Layout, traffic: Traffic, setup: Setup) -> dict[str, object]:
    settings = layout.scenario.settings
    options: dict[str, object] = {
        "net-file": NETWORK,
        "additional-files": PLACES,
        "route-files": f"{CARS},{BUSES}",
        "end": settings.horizon_s + setup.drain_s,
        "seed": traffic.seed,
        "time-to-teleport": -1,
        "collision.action": "warn",
        "vehroute-output": TIMES,
        "vehroute-output.exit-times": True,
        "vehroute-output.write-unfinished": True,
        "vehroute-output.last-route": True,
        "statistic-output": TOTALS,
        "no-step-log": True,
        "aggregate-warnings": 5,
        "xml-validation.routes": "never",
        **NO_SCHEMAS,
    }
    if setup.model == "micro" and settings.junctions:
        options |= {"ignore-junction-blocker": BLOCKED_S, "time-to-teleport": STUCK_S}
    if setup.model == "ltm":
        longest_m = max(link.length_m for link in layout.scenario.roads.links)
        options |= {
            "mesosim": True,
            "meso-ltm": True,
            "meso-junction-control": True,
            "meso-lane-queue": True,
            "meso-edgelength": longest_m + MIN_LENGTH_M,
        }
    if traffic.routes is None:
        # SUMO's drivers forget link times at the rate at which the engine's do.
        options |= {
            "device.rerouting.with-taz": True,
            "device.rerouting.period": setup.reroute_s,
            "device.rerouting.adaptation-weight": (1 - settings.smoothing) ** (1 / SMOOTHING_S),
        }
    return {key: value for key, value in (options | dict(setup.options)).items() if value != ""}


def _places(layout: Layout, micro: bool) -> ET.Element:
    root = ET.Element("additional")
    add_queue_types(root, layout)
    _add_vehicle_types(root, layout, micro)
    _add_zones(root, layout)
    add_stops(root, layout)
    return root


def _add_vehicle_types(root: ET.Element, layout: Layout, micro: bool) -> None:
    """Drivers are all alike, and a bus takes the road space and headway of `bus_pcu` cars."""
    links = layout.scenario.roads.links
    # In the mesoscopic model, tau is a factor on the time gap of the link.
    tau = layout.usual_gap_s if micro else 1.0
    bus_pcu = max(layout.scenario.settings.bus_pcu, 1.0 if micro else MIN_BUS_PCU)
    for name, kind, pcu in (("car", "passenger", 1.0), ("bus", "bus", bus_pcu)):
        attributes = {
            "id": name,
            "vClass": kind,
            "length": pcu * layout.spacing_m * CAR_SHARE_OF_SPACING,
            "minGap": pcu * layout.spacing_m * (1 - CAR_SHARE_OF_SPACING),
            "tau": max(pcu * tau, float(micro)),
            "maxSpeed": max(link.speed_m_s for link in links),
            "sigma": 0,
            "speedDev": 0,
        }
        if micro:
            # The time gap stands for capacity. It must not make drivers shy of changing lanes.
            attributes["lcAssertive"] = max(pcu * tau, 1.0)
        add(root, "vType", attributes)


def _add_zones(root: ET.Element, layout: Layout) -> None:
    roads = layout.scenario.roads
    entries: dict[int, list[str]] = {}
    for index, link in enumerate(roads.links):
        if link.lanes:
            entries.setdefault(link.head, []).append(edge_id(index))
    for index, zone in enumerate(layout.scenario.demand.zones):
        sinks = add(root, "taz", {"id": f"zone{index}", "name": zone.id})
        for node in zone.nodes:
            for edge in [exit_id(node)] if node in layout.signalled else entries.get(node, []):
                add(sinks, "tazSink", {"id": edge, "weight": 1})
            sources = add(root, "taz", {"id": origin_id(node), "name": zone.id})
            for out in roads.exits[node]:
                add(sources, "tazSource", {"id": layout.edges(out)[0], "weight": 1})


def _cars(layout: Layout, traffic: Traffic) -> ET.Element:
    root = ET.Element("routes")
    cars = traffic.cars
    for car, depart_s in enumerate(cars.depart_s.tolist()):
        start = {"id": car, "type": "car", "depart": depart_s}
        start |= {"departLane": "best", "departSpeed": "max"}
        if traffic.routes is None:
            ends = {"fromTaz": origin_id(cars.node[car]), "toTaz": f"zone{cars.zone[car]}"}
            add(root, "trip", start | ends)
        else:
            edges = " ".join(layout.car_edges(traffic.routes[car]))
            add(add(root, "vehicle", start), "route", {"edges": edges})
    return root


def _buses(layout: Layout, traffic: Traffic, micro: bool) -> ET.Element:
    """A bus passes a stop with no dwell. It holds up its lane only at a kerb stop with no bay."""
    root = ET.Element("routes")
    lines = layout.scenario.transit.lines
    runs = [
        (depart_s, index, bus)
        for index, buses in enumerate(traffic.buses)
        for bus, depart_s in enumerate(buses.depart_s.tolist())
    ]
    for depart_s, index, bus in sorted(runs):
        line = lines[index]
        attributes = {"id": f"bus{index}_{bus}", "type": "bus", "depart": depart_s}
        attributes |= {"departLane": "best", "departSpeed": "max", "line": f"line{index}"}
        vehicle = add(root, "vehicle", attributes)
        add(vehicle, "route", {"edges": " ".join(layout.bus_edges[index])})
        add(vehicle, "param", {"key": "origLine", "value": line.name or line.id})
        calls = zip(line.calls, traffic.buses[index].dwell_s[bus].tolist(), strict=False)
        for _, together in groupby(calls, lambda pair: (pair[0].position, pair[0].back_m)):
            (call, *_), dwells_s = zip(*together, strict=True)
            dwell_s = sum(dwells_s)
            if dwell_s > 0 and (place := stop_id(line, call)):
                stand_s = max(dwell_s - stop_loss_s(layout, line, call), 1.0) if micro else dwell_s
                clear = call.bay or call.back_m is None
                add(vehicle, "stop", {"busStop": place, "duration": stand_s, "parking": clear})
    return root
