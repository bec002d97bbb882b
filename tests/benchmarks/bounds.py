"""Where a grid7 evaluation's time goes, and the least that its bytes and operations would take."""

import time

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils

import dbl
from dbl.engine.grid import time_loop
from dbl.engine.grid.simulation import Model, Simulation
from dbl.engine.loops import intrinsic, span
from dbl.engine.simd import (
    FLUSH_SUBNORMALS,
    LANES,
    columns,
    load,
    row_of,
    store,
    swap_subnormal_mode,
)

PHASES = ("shortest times", "mode choice", "sending and receiving", "nodes", "buses and counts")


@intrinsic
def _ticks(typing_context):
    def generate(context, builder, signature, args):
        prototype = ir.FunctionType(ir.IntType(64), [])
        counter = cgutils.get_or_insert_function(builder.module, prototype, "llvm.readcyclecounter")
        return builder.call(counter, [])

    return types.int64(), generate


@njit(_nrt=False, error_model="numpy")
def _timed_run(traffic, fleet, trips, constants, ticks):
    """The engine's step, with the clock read between its phases."""
    mode = swap_subnormal_mode(FLUSH_SUBNORMALS)
    for step in range(len(ticks)):
        ticks[step, 0] = _ticks()
        time_loop.update_routes(traffic, constants, True)
        ticks[step, 1] = _ticks()
        time_loop.update_modes(traffic, fleet, trips, constants, step, True)
        ticks[step, 2] = _ticks()
        time_loop.offer_flows(traffic, trips, constants, step)
        ticks[step, 3] = _ticks()
        time_loop.cross_nodes(traffic, step, True)
        ticks[step, 4] = _ticks()
        time_loop.close_step(traffic, fleet, trips, constants, step)
        ticks[step, 5] = _ticks()
    swap_subnormal_mode(mode)


@njit(_nrt=False)
def _scale_rows(rows, order):
    for position in span(0, len(order)):
        row = row_of(rows, order[position])
        for column in columns(rows):
            store(row, column, load(row, column) * 0.5 + 1.0)


def _row_work(scenario, plan):
    """Rows by destination that are (read, written), and vector operations for each row's vector."""
    trace = dbl.Evaluator(scenario).trace(plan, frame_s=scenario.settings.step_s)
    steps = scenario.settings.horizon_steps
    entering, leaving = (
        (np.diff(counts[: steps + 1], axis=0) > 1e-9).sum(axis=0)
        for counts in (trace.link_entered, trace.link_left)
    )
    roads = scenario.roads
    ways = np.array([len(turns) for turns in roads.turns])
    origin_ways = [len(roads.exits[node]) for zone in scenario.demand.zones for node in zone.nodes]
    choosing = np.concatenate([leaving * (ways > 1), [steps] * len(origin_ways)])
    choices, turns = choosing.sum(), choosing @ np.concatenate([ways, origin_ways])
    cohorts = entering.sum()
    sweep = np.array([ways.sum(), len(ways), ways.sum()]) * steps
    logit = np.array([turns + choices, turns, 3 * turns + choices])
    # A cohort is made from two turns or so, and is later mixed into the front of its link.
    queues = np.array([4, 2, 4]) * cohorts
    return sweep + logit + queues


def main():
    scenario = dbl.load_scenario("network=grid7")
    plan, simulation = np.zeros(len(scenario.candidates), bool), Simulation(Model(scenario))
    state = (simulation.traffic, simulation.fleet, simulation.trips, simulation.model.constants)
    ticks = np.zeros((scenario.settings.horizon_steps, len(PHASES) + 1), np.int64)
    simulation.run(plan)
    expected_s = simulation.vehicle_s
    in_use = int(simulation.traffic.pool["unused"][0]) + len(simulation.traffic.costs)
    rows = simulation.traffic.mixes[:in_use].copy()
    read, written, operations = _row_work(scenario, plan)
    order = np.resize(np.random.default_rng(0).permutation(in_use), written)
    rounds = []
    for _ in range(21):
        simulation.start(plan)
        clocks = [time.perf_counter()]
        _timed_run(*state, ticks)
        clocks.append(time.perf_counter())
        _scale_rows(rows, order)
        rounds.append([*np.diff([*clocks, time.perf_counter()]), *np.diff(ticks).sum(axis=0)])
    assert simulation.vehicle_s == expected_s, "the timed loop is no longer the engine's"
    run_s, floor_s, *phases = np.median(rounds[1:], axis=0)
    shares = ", ".join(
        f"{name} {t / sum(phases):.0%}" for name, t in zip(PHASES, phases, strict=True)
    )
    row_mb, vectors = rows[0].nbytes / 1e6, rows.shape[1] // LANES
    print(f"grid7 with no lanes, {run_s * 1000:.1f} ms: {shares}")
    print(
        f"  about {read * row_mb:.0f} MB read, {written * row_mb:.0f} MB written and "
        f"{operations * vectors / 1e6:.0f} million vector operations, on {rows.nbytes / 1e3:.0f} kB"
    )
    print(f"  only scaling as many rows as it writes takes {floor_s * 1000:.1f} ms")
