"""The city model beside SUMO and an earlier dbl, with many zones, and district by district."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import dbl
from dbl.app.config import compose, typed
from dbl.engine import LANES, outcomes_of
from dbl.engine.city.loading import Run
from dbl.engine.city.settling import Planned
from dbl.evaluation.draws import CHECK_STREAM, CORRIDOR_STREAM
from dbl.evaluation.sampling import Sampler
from dbl.sumo.programs import sumo_home
from tests.benchmarks.peers import time_sumo

ROUNDS = 5
# Run in a checkout of an earlier dbl, whose runs simulate one hour, one plan at a time.
EARLIER = """
import sys, time, numpy as np, dbl
scenario = dbl.load_scenario(*sys.argv[1:])
evaluator, plans = dbl.Evaluator(scenario), np.eye(8, len(scenario.candidates), dtype=bool)
evaluator(plans[:1])
began = time.process_time()
evaluator(plans)
print((time.process_time() - began) / len(plans))
"""


def cpu_s(job):
    """The processor time of a job and of the processes that it starts."""

    def spent_s():
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began_s = spent_s()
    job()
    return spent_s() - began_s


class Pass:
    """Sixteen plans of a few lanes each, with routes fixed. `hours` is the time simulated."""

    def __init__(self, scenario):
        self.evaluator, count = dbl.Evaluator(scenario), len(scenario.candidates)
        self.plans = np.eye(count, dtype=bool)[np.random.default_rng(0).integers(count, size=LANES)]
        self.evaluator(self.plans[:1])
        self.hours = self.load() * scenario.settings.step_s / 3600

    def load(self, traffic=None):
        loading = (traffic or self.traffic()).start_loading()
        loading.finish()
        return loading.step

    def traffic(self):
        return Planned([Run(self.evaluator._day, plan) for plan in self.plans], False)

    def run_hour_s(self):
        return cpu_s(partial(self.evaluator, self.plans)) / LANES / self.hours


def centre_beside_sumo(overrides, earlier=None):
    scenario = dbl.load_scenario(*overrides)
    ours, demand, settings = Pass(scenario), scenario.demand, scenario.settings
    today = ours.evaluator.evaluate(np.zeros(len(scenario.candidates), bool))
    cars = demand.trips_per_hour * (1 - today.bus_share) / settings.car_occupancy

    def earlier_s():
        if not earlier:
            return np.nan
        keys = (*overrides, "fit=none", f"demand.trips_per_hour={demand.trips_per_hour:.0f}")
        env = os.environ | {"PYTHONPATH": f"{earlier}:{os.environ.get('PYTHONPATH', '')}"}
        command = (sys.executable, "-c", EARLIER, *keys)
        return float(subprocess.check_output(command, cwd=earlier, env=env).split()[-1])

    def one_round():
        alone_s = cpu_s(partial(ours.evaluator, ours.plans[:1]))
        sumo_s = time_sumo(scenario, cars).cpu_s * 3600 / settings.horizon_s
        return ours.run_hour_s(), alone_s, sumo_s, earlier_s()

    ours_s, alone_s, sumo_s, before_s = np.median([one_round() for _ in range(ROUNDS)], axis=0)
    print(
        f"Central Porto Alegre, a simulated hour: dbl {ours_s * 1000:.1f} ms; SUMO's LTM mode on "
        f"its {cars:,.0f} cars an hour {sumo_s * 1000:,.0f} ms, {sumo_s / ours_s:.0f} times ours. "
        f"One plan alone takes {alone_s * 1000:.0f} ms for {ours.hours:.2f} hours"
    )
    if earlier:
        print(f"  {earlier}: {before_s * 1000:.0f} ms, {before_s / ours_s:.1f} times ours")


def model_beside_micro(config):
    """A city's own SUMO model, with no output and for as long as we simulate it."""
    ours = Pass(dbl.load_scenario("network=sumo", f"network.path='{config}'"))
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(config.parent, Path(scratch) / "model") / config.name
        options = ("--end", str(round(ours.hours * 3600)), "--xml-validation", "never")
        command = [sumo_home() / "bin/sumo", "-c", copy, *options]
        micro_s = cpu_s(partial(subprocess.run, command, check=True, capture_output=True))
    ours_s = np.median([ours.run_hour_s() for _ in range(ROUNDS)]) * ours.hours
    print(
        f"{config.parent.name}, a run: dbl {ours_s * 1000:.1f} ms; its own micro model "
        f"{micro_s:.1f} s, {micro_s / ours_s:,.0f} times ours"
    )


def zones(overrides):
    trips = dbl.load_scenario(*overrides).demand.trips_per_hour
    keys = (*overrides, "fit=none", f"demand.trips_per_hour={trips:.0f}")
    passes = [Pass(dbl.load_scenario(*keys, f"demand.zones={count}")) for count in (40, 400)]
    rounds = [
        [(cpu_s(partial(k.load, k.traffic())) / k.hours, k.run_hour_s()) for k in passes]
        for _ in range(ROUNDS)
    ]
    few, many = np.median(rounds, axis=0)
    counts = [len(each.evaluator.scenario.demand.zones) for each in passes]
    loading, whole = many / few
    print(
        f"With {counts[1]} zones a loading takes {loading:.2f} times as long as with {counts[0]}, "
        f"and a run with its paths and modes {whole:.2f} times"
    )


def districts(overrides):
    """Each candidate alone, on a network small enough for whole loadings to serve as the truth."""
    scenario = dbl.load_scenario(*overrides)
    sampler = Sampler(scenario, typed(compose("robust=city").robust))
    plans = np.eye(len(scenario.candidates) + 1, len(scenario.candidates), -1, dtype=bool)

    def gains(stream, by_district):
        days = [sampler.evaluator((stream, index)) for index in range(LANES)]
        found = outcomes_of([(day, plan) for plan in plans for day in days], 1, False, by_district)
        hours = np.reshape([outcome.total_hours for outcome in found], (-1, LANES)).mean(axis=1)
        return hours[0] - hours[1:]

    truth = gains(CHECK_STREAM, False)
    for name, by_district in (("whole", False), ("by district", True)):
        began_s, hours = time.process_time(), gains(CORRIDOR_STREAM, by_district)
        print(
            f"{len(truth)} candidates on {LANES} other draws, {name}: rank correlation "
            f"{spearmanr(truth, hours).statistic:.2f}, in {time.process_time() - began_s:.0f} CPU s"
        )
