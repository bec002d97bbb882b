"""One evaluation beside SUMO and UXsim, and two threads beside one."""

import hashlib
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from timeit import timeit

import numpy as np

import dbl
from tests.benchmarks.peers import time_sumo, time_uxsim

CARS_PER_HOUR = 28_000
ROUNDS = 5


def evaluation_s(evaluator, plans):
    """The median time of one evaluation, called for one plan at a time."""
    evaluator(plans[:1])
    times_s = []
    for plan in plans:
        began = time.perf_counter()
        evaluator(plan[None])
        times_s.append(time.perf_counter() - began)
    return statistics.median(times_s)


def varied_plans(scenario, count):
    """Seeded plans, from no lanes to all."""
    draws = np.random.default_rng(0).random((count, len(scenario.candidates)))
    return draws < np.linspace(0, 1, count)[:, None]


def grid_beside_peers():
    """The three take turns, so that a busy spell on the machine slows them all."""
    scenario = dbl.load_scenario("network=grid7")
    evaluator, plans = dbl.Evaluator(scenario, threads=1), varied_plans(scenario, 40)
    rounds = []
    for _ in range(ROUNDS):
        sumo = time_sumo(scenario, CARS_PER_HOUR)
        ours_s = evaluation_s(evaluator, plans)
        stepping, in_all = time_uxsim(scenario, CARS_PER_HOUR)
        rounds.append((ours_s, sumo.wall_s, stepping.wall_s, in_all.wall_s))
    ours_s, *peers_s = np.median(rounds, axis=0)
    print(f"grid7, one core, median of {ROUNDS} rounds")
    print(f"  dbl, with buses and mode choice: {ours_s * 1000:.1f} ms")
    names = ("SUMO's LTM mode", "UXsim's C++ mode, stepping alone", "UXsim's C++ mode, in all")
    for name, peer_s in zip(names, peers_s, strict=True):
        print(f"  {name}, cars only: {peer_s * 1000:,.0f} ms, {peer_s / ours_s:.1f} times ours")


def threads():
    """Hashing shares nothing between threads, so it shows what the machine itself allows."""
    scenario = dbl.load_scenario("network=grid7")
    plans, blocks = varied_plans(scenario, 40), [bytes(10_000_000)] * 40

    def hashing(count):
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(hashlib.sha256, blocks))

    jobs = [partial(dbl.Evaluator(scenario, threads=count), plans) for count in (1, 2)]
    jobs += [partial(hashing, count) for count in (1, 2)]
    rounds = np.array([[timeit(job, number=1) for job in jobs] for _ in range(41)])[1:]
    ours, control = np.median(rounds[:, ::2] / rounds[:, 1::2], axis=0)
    print(
        f"A generation of 40 on grid7 is {ours:.2f} times as fast on two threads as on one, "
        f"and plain hashing {control:.2f} times: medians of {len(rounds)} rounds"
    )
