"""Run the validation's cases in both simulators, keeping each SUMO result as it comes."""

import hashlib
import json
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from dbl.engine import Evaluator
from dbl.files import write_text
from dbl.output.records import plan_text
from dbl.output.sumo_verdict import Case
from dbl.sumo.export import Setup
from dbl.sumo.layout import Layout, with_capacity
from dbl.sumo.measures import Measures, engine_measures
from dbl.sumo.paired_run import sumo_measures, traffic_of
from dbl.sumo.programs import sumo_version

# On grid7 with cars alone, the round factor on SUMO's capacity that brings it nearest the engine.
ROOMY = 1.1


class Lab:
    """With `resume`, a SUMO run is reused for the same scenario, set-up and engine result."""

    def __init__(self, folder, resume=False):
        self.folder = Path(folder)
        self._resume = resume
        self._made = set()

    def case(self, scenario, plan=None, routes="sumo", setup=None, draws=1, capacity=1.0):
        plan = np.zeros(len(scenario.candidates), bool) if plan is None else np.array(plan, bool)
        trace = Evaluator(scenario).trace(plan, scenario.settings.step_s)
        layout = Layout(with_capacity(scenario, capacity), plan)
        runs = [
            self._run(scenario, layout, trace, routes, setup or Setup(), seed)
            for seed in range(draws)
        ]
        return Case(engine_measures(scenario, trace), runs)

    def _run(self, scenario, layout, trace, routes, setup, seed):
        hours = f"{trace.outcome.total_hours:.4g}"
        key = (layout.scenario.fingerprint, plan_text(layout.plan), hours, routes, setup, seed)
        name = hashlib.sha256(repr((key, sumo_version())).encode()).hexdigest()[:16]
        path = self.folder / "runs" / f"{name}.json"
        if not path.exists() or not (self._resume or name in self._made):
            traffic = traffic_of(scenario, trace, seed, routes)
            with tempfile.TemporaryDirectory() as scratch:
                measures = sumo_measures(Path(scratch), layout, trace, traffic, setup)
            write_text(path, json.dumps(asdict(measures) | {"turns": ()}))
            self._made.add(name)
            print(f"{scenario.name}: {hours} h in dbl, {measures.total_hours:.4g} h in SUMO")
        return Measures(**json.loads(path.read_text()))
