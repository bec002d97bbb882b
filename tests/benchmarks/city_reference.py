"""Runs of a city's own SUMO model, for today and for varied plans, made without the engine."""

import hashlib
import json
import tempfile
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np

from dbl.inputs.sumo.net import allows
from dbl.sumo.editing import EditedNet
from dbl.sumo.own.copy import Trial, read_xml
from dbl.sumo.own.lanes import car_lanes
from dbl.sumo.own.run import Record, run_trial
from dbl.sumo.works import Work

REROUTE_S, DRAIN_S = 30.0, 1200.0
CORRIDOR_M = 250.0
SINGLES, RANDOM_SHARES = 6, (0.12, 0.18, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8)


class Reference:
    """Records are kept in `store` by edited edges, seed and mode, so each is made only once."""

    def __init__(self, model, window_s, store):
        self.model, self.window_s = model, tuple(window_s)
        digest = hashlib.sha256(repr(tuple(map(float, (model.begin_s, *window_s)))).encode())
        for content in sorted(
            p.read_bytes() for p in (model.net, *model.routes, *model.additionals)
        ):
            digest.update(content)
        if model.options or model.scale != 1:
            digest.update(repr((sorted(model.options.items()), model.scale)).encode())
        self.folder = Path(store) / f"{model.net.name.partition('.')[0]}-{digest.hexdigest()[:8]}"

    def path(self, edges, seed, mode):
        key = hashlib.sha256(" ".join(sorted(edges)).encode()).hexdigest()[:12]
        return self.folder / f"{key if edges else 'today'}-{mode}-{seed}.json.gz"

    def record(self, edges, seed, mode="free"):
        """`free` drivers reroute. `given` ones do not, and the run goes on for buses to finish."""
        path = self.path(edges, seed, mode)
        if not path.exists():
            pace = (REROUTE_S, 0.0) if mode == "free" else (0.0, DRAIN_S)
            trial = Trial(self.window_s, dict.fromkeys(sorted(edges), Work()), seed, *pace)
            with tempfile.TemporaryDirectory() as folder:
                run_trial(Path(folder), self.model, trial).save(path)
        return Record.load(path)

    def plans(self):
        """The edges of each plan, by name. Today comes first."""
        path = self.folder / "plans.json"
        if not path.exists():
            plans = varied_plans(EditedNet(read_xml(self.model.net)), self.record((), 0))
            path.write_text(json.dumps(plans, indent=1))
        return json.loads(path.read_text())


def corridors(net, routes):
    """Runs of edges that could have a bus lane, as most buses drive them, cut at signals."""

    def eligible(edge):
        for_buses = any(allows(k, "bus") and not allows(k, "passenger") for k in net.lanes(edge))
        return len(car_lanes(net, edge)) > 1 and not for_buses

    edges = [
        edge for edge in sorted({edge for route in routes for edge in route}) if eligible(edge)
    ]
    steps = Counter(pair for route in routes for pair in pairwise(route))
    after = {}
    for edge, onward in sorted(steps, key=lambda pair: (-steps[pair], pair)):
        if {edge, onward} <= set(edges) and edge not in after and onward not in after.values():
            after[edge] = onward
    found, left = [], set(edges)
    for edge in sorted(edges, key=lambda edge: edge in after.values()):
        pieces = [[]]
        while edge in left:
            left.remove(edge)
            pieces[-1].append(edge)
            signalled = any(turn.get("tl") for turn in net.out_of[edge])
            if signalled and sum(map(net.length_m, pieces[-1])) >= CORRIDOR_M:
                pieces.append([])
            edge = after.get(edge)
        if len(pieces) > 1 and sum(map(net.length_m, pieces[-1])) < CORRIDOR_M / 2:
            pieces[-2:] = [pieces[-2] + pieces[-1]]
        found += filter(None, pieces)
    return found


def varied_plans(net, today):
    """Today, the corridors with most bus-km alone, the quietest for cars, random sets, and all."""
    routes = [edges for _, edges, _ in today.buses]
    buses = Counter(edge for route in routes for edge in route)
    found = corridors(net, routes)
    busiest = sorted(found, key=lambda run: -sum(buses[e] * net.length_m(e) for e in run))
    quietest = sorted(
        found, key=lambda run: max(today.edges[e][0] / (len(car_lanes(net, e)) - 1) for e in run)
    )
    plans = {"today": []} | {f"{run[0]} to {run[-1]}": [run] for run in busiest[:SINGLES]}
    plans["quietest quarter"] = quietest[: len(found) // 4]
    plans["quietest half"] = quietest[: len(found) // 2]
    rng = np.random.default_rng(0)
    for share in RANDOM_SHARES:
        chosen = rng.permutation(len(found))[: max(round(share * len(found)), 1)]
        plans[f"random {share:.0%}"] = [found[index] for index in chosen]
    plans["all"] = found
    return {name: sorted(edge for run in runs for edge in run) for name, runs in plans.items()}
