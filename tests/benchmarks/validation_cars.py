"""The engine beside SUMO where no plan is being judged: a signal, a corridor, and the grid."""

import math
from dataclasses import replace

from dbl.engine import Evaluator
from dbl.evaluation.memory import percent_change
from dbl.output.tables import Number, Table
from dbl.sumo.export import Setup
from tests.benchmarks.peers import FASTEST, cars_only
from tests.benchmarks.validation_lab import ROOMY
from tests.streets import SPEED_M_S, street, uniform_delay_s

FINE_STEP_S = 1.0
MICRO = Setup(model="micro")
# Long enough for the last bus of the window to finish.
DRAINED = Setup(drain_s=1800.0)
OFFSETS_S = {"in phase": 0, "green wave": 36, "wave against the flow": -36}
GRID_CARS_PER_HOUR = (12_000, 24_000, 28_000)
SPLIT = 4


def signal_table(lab):
    rows = []
    for flow in (310, 610, 910, 1130, 1500):
        theory_s = 400 / SPEED_M_S + uniform_delay_s(flow) if flow < 1200 else math.nan
        rows.append([Number(flow), Number(theory_s, ".1f"), *_trip_cells(lab, street(flow))])
    columns = ["Cars an hour", "Theory", *_TRIP_COLUMNS]
    return Table("One signal: the mean trip, s", columns, rows)


def corridor_table(lab):
    rows = [
        [name, Number(flow), *_trip_cells(lab, _corridor(flow, offset_s))]
        for name, offset_s in OFFSETS_S.items()
        for flow in (610, 1130)
    ]
    columns = ["Signals", "Cars an hour", *_TRIP_COLUMNS]
    return Table("A corridor of five signals: the mean trip, s", columns, rows)


def corridor_bus_table(lab):
    rows = []
    for name, flow, blocks in (
        ("none", 1130, ()),
        ("none", 550, ()),
        ("all blocks", 550, range(6)),
        ("block 4, which makes cars spill back", 910, (3,)),
    ):
        plan = [block in blocks for block in range(6)]
        case = lab.case(_corridor(flow, 0, buses=True), plan, "engine", DRAINED)
        bus_s = case.engine.line_seconds[0], case.sumo[0].line_seconds[0]
        rows.append(
            [name, Number(flow), *_beside(*case.values("car_trip_seconds")), *_beside(*bus_s)]
        )
    columns = [f"{who} {what}" for who in ("Car:", "Bus:") for what in ("dbl", "SUMO", "error %")]
    title = "The corridor in phase, with buses: the mean trip, s"
    return Table(title, ["Bus lanes", "Cars an hour", *columns], rows)


def grid_table(lab, grid):
    """From SUMO as it comes to the engine, taking away one difference a row."""
    stock = replace(FASTEST, options={**FASTEST.options, "meso-edgelength": ""})
    pooled = Setup(options={"meso-lane-queue": "", "meso-edgelength": ""})
    columns = []
    for flow in GRID_CARS_PER_HOUR:
        scenario = cars_only(grid, flow)
        free = lab.case(scenario)
        hours = {
            "SUMO as it comes: one shortest route, chosen at departure": _hours(
                lab.case(scenario, setup=stock)
            ),
            "SUMO, drivers choosing again every 30 s": _hours(lab.case(scenario, setup=pooled)),
            "The same with a queue for each lane, as in task=verify": _hours(free),
            "SUMO on dbl's routes": _hours(lab.case(scenario, routes="engine")),
            f"The same with each car split in {SPLIT}": _hours(
                lab.case(_split(scenario), routes="engine")
            )
            / SPLIT,
            f"SUMO on dbl's routes, capacity x {ROOMY}": _hours(
                lab.case(scenario, routes="engine", capacity=ROOMY)
            ),
            f"SUMO on its own routes, capacity x {ROOMY}": _hours(
                lab.case(scenario, capacity=ROOMY)
            ),
            "dbl": free.engine.car_hours,
            f"dbl at a step of {FINE_STEP_S:g} s": _fine(scenario).car_hours,
        }
        ours = hours["dbl"]
        columns += [
            [Number(value) for value in hours.values()],
            [Number(percent_change(ours, value), "+.1f") for value in hours.values()],
        ]
    heads = [head for flow in GRID_CARS_PER_HOUR for head in (f"{flow:,} an hour", "% over dbl")]
    rows = [list(row) for row in zip(hours, *columns, strict=True)]
    return Table("grid7, cars alone: vehicle-hours in minutes 30 to 60", ["", *heads], rows)


_TRIP_COLUMNS = ("dbl", "SUMO", "Error %", f"dbl, {FINE_STEP_S:g} s step", "SUMO micro")


def _trip_cells(lab, scenario):
    ltm, micro = (lab.case(scenario, routes="engine", setup=setup) for setup in (None, MICRO))
    others = _fine(scenario).car_trip_seconds, micro.sumo[0].car_trip_seconds
    return [*_beside(*ltm.values("car_trip_seconds")), *(Number(s, ".1f") for s in others)]


def _beside(ours, theirs):
    return Number(ours, ".1f"), Number(theirs, ".1f"), Number(percent_change(theirs, ours), "+.1f")


def _corridor(flow, offset_s, buses=False):
    return street(flow, [k * offset_s for k in range(5)], 400.0, buses)


def _hours(case):
    return case.values("car_hours")[1]


def _fine(scenario):
    return _with(scenario, step_s=FINE_STEP_S)


def _with(scenario, **settings):
    changed = replace(scenario, settings=replace(scenario.settings, **settings))
    return Evaluator(changed).outcomes([[False] * len(changed.candidates)])[0]


def _split(scenario):
    """More and smaller cars: the same flow to a fluid, but with less chance in it for SUMO."""
    links = tuple(
        replace(
            link,
            lane_capacity_veh_s=link.lane_capacity_veh_s * SPLIT,
            jam_density_veh_m=link.jam_density_veh_m * SPLIT,
        )
        for link in scenario.roads.links
    )
    roads = replace(scenario.roads, links=links)
    return replace(scenario, roads=roads, demand=scenario.demand.scaled(SPLIT))
