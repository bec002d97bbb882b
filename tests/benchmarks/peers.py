"""Time two other simulators on a scenario's cars alone, each on one core.

Both get the scenario's roads, signals, capacities and demand profile, run to its horizon, choose
routes by their own cheapest method, and write no output. Neither runs buses or mode choice.
"""

import resource
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from dbl.scenario import Transit
from dbl.sumo.cars import draw_cars, profile_area
from dbl.sumo.export import Setup, Traffic, export
from dbl.sumo.layout import Layout
from dbl.sumo.programs import run_program

PLATOON = 5
REACTION_S = 2.0
# The fastest set-up of SUMO's LTM mode that we found: a queue a link, and a route at departure.
FASTEST = Setup(
    reroute_s=0.0,
    options={
        "meso-lane-queue": "",
        "device.rerouting.with-taz": "",
        "device.rerouting.adaptation-weight": "",
    },
)


@dataclass(frozen=True)
class Timing:
    """`arrived` of the `cars` had finished at the horizon: far fewer means that the peer jammed."""

    wall_s: float
    cpu_s: float
    cars: int
    arrived: int


def cars_only(scenario, cars_per_hour=None):
    """The scenario without buses, and with its trips scaled to `cars_per_hour` if given."""
    demand = scenario.demand
    if cars_per_hour is not None:
        demand = demand.scaled(cars_per_hour / demand.trips_per_hour)
    settings = replace(scenario.settings, car_occupancy=1.0)
    return replace(scenario, transit=Transit(), candidates=(), demand=demand, settings=settings)


def time_sumo(scenario, cars_per_hour=None, setup=FASTEST):
    """Time the `sumo` process, from start to exit. The export and netconvert are not counted."""
    scenario = cars_only(scenario, cars_per_hour)
    cars = draw_cars(scenario, _trip_table(scenario), seed=0)
    silent = dict.fromkeys(("tripinfo-output", "vehroute-output", "vehroute-output.exit-times"), "")
    setup = replace(setup, options={**setup.options, **silent, "statistic-output": "totals.xml"})
    with tempfile.TemporaryDirectory() as scratch:
        config = export(Path(scratch), Layout(scenario, np.zeros(0, bool)), Traffic(cars), setup)
        wall_s, cpu_s = time.perf_counter(), _children_cpu_s()
        run_program("sumo", config)
        wall_s, cpu_s = time.perf_counter() - wall_s, _children_cpu_s() - cpu_s
        totals = ET.parse(config.with_name("totals.xml")).find("vehicles").attrib
    return Timing(wall_s, cpu_s, len(cars.node), int(totals["inserted"]) - int(totals["running"]))


def time_uxsim(scenario, cars_per_hour=None):
    """Time UXsim's C++ mode on a grid: (the stepping alone, building and running in all).

    The import and the drawing of trips are not counted.
    """
    import uxsim

    scenario = cars_only(scenario, cars_per_hour)
    platoons = draw_cars(scenario, _trip_table(scenario) / PLATOON, seed=0)
    begun = _clocks()
    world = _uxsim_world(uxsim, scenario, platoons)
    world.finalize_scenario()
    core = world._cpp_world
    stepping = _clocks()
    # `exec_simulation` wraps this call in bookkeeping, which would count against UXsim here.
    core.main_loop(-1.0, -1.0)
    stepping = _clocks() - stepping
    world.simulation_terminated()
    in_all = _clocks() - begun
    arrived = sum(vehicle.state == "end" for vehicle in world.VEHICLES.values())
    counts = len(platoons.node) * PLATOON, arrived * PLATOON
    return Timing(*stepping.tolist(), *counts), Timing(*in_all.tolist(), *counts)


def _uxsim_world(uxsim, scenario, platoons):
    world = uxsim.World(
        cpp=True,
        threads=1,
        deltan=PLATOON,
        reaction_time=REACTION_S,
        vehicle_logging_timestep_interval=-1,
        tmax=scenario.settings.horizon_s,
        random_seed=0,
        print_mode=0,
        save_mode=0,
    )
    roads = scenario.roads
    phases, groups = {}, {}
    for signal in roads.signals:
        stages = sorted({(green.start_s, green.duration_s) for green in signal.greens})
        # UXsim ends a phase only after its time has passed, so 30 s would last a step longer.
        phases[signal.node] = [duration_s - 0.1 for _, duration_s in stages]
        groups |= {g.link: stages.index((g.start_s, g.duration_s)) for g in signal.greens}
    for index, node in enumerate(roads.nodes):
        world.addNode(str(index), node.x, node.y, signal=phases.get(index, [0]))
    for index, link in enumerate(roads.links):
        capacity = link.lanes * link.lane_capacity_veh_s
        world.addLink(
            f"link{index}",
            str(link.tail),
            str(link.head),
            link.length_m,
            free_flow_speed=link.speed_m_s,
            jam_density_per_lane=link.jam_density_veh_m,
            number_of_lanes=link.lanes,
            signal_group=[groups.get(index, 0)],
            capacity_in=capacity,
            capacity_out=capacity,
        )
    zones = scenario.demand.zones
    trips = platoons.depart_s.tolist(), platoons.node.tolist(), platoons.zone.tolist()
    for depart_s, node, zone in zip(*trips, strict=True):
        world.addVehicle(str(node), str(zones[zone].nodes[0]), depart_s)
    return world


def _trip_table(scenario):
    return (
        scenario.demand.trips_per_s
        * profile_area(scenario.demand.profile, scenario.settings.horizon_s)[1][-1]
    )


def _clocks():
    return np.array([time.perf_counter(), time.process_time()])


def _children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
