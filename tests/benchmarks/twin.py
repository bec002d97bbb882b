"""The twin test: take a SUMO model's micro run as the real city, and hide its demand from dbl.

python -m tests.benchmarks.twin FILE.sumocfg --buses BUSES.rou.xml [KEY=VALUE ...]

dbl gets the roads, signals and buses. It is then given nothing more, the mean times between four
fifths of the pairs of stops, or those and counts on a fifth of the edges, all through its files.
Last come the counts that it asks for itself.
"""

import argparse
import csv
import time
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from dbl.app.config import compose, typed
from dbl.app.runs.advising import corridors_of
from dbl.app.runs.context import Context
from dbl.calibration.quality import geh
from dbl.calibration.survey import survey
from dbl.evaluation.verdict.headroom import uncounted_pinches
from dbl.output.tables import Number, Table
from dbl.output.terminal import new_console
from dbl.sumo.own.city import own_measures
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.run import run_trial
from tests.benchmarks.city_reference import DRAIN_S, Reference

COUNTED, TIMED, FEWEST_BUSES = 0.2, 0.8, 2


class Twin:
    """`flows` and `times` are the micro run's truth. `seed` picks those that dbl is shown."""

    def __init__(self, path, buses, store, seed=0, overrides=()):
        config = compose("network=sumo", f"network.path='{path}'", *overrides)
        settings = typed(config.ltm, "ltm")
        model = Model.of(typed(config.network, "network"), settings)
        self.window = (settings.window_start_s, settings.horizon_s)
        self.reference = Reference(model, self.window, store)
        self.folder = self.reference.folder / "twin"
        self.folder.mkdir(parents=True, exist_ok=True)
        watched = replace(model, options={**model.options, "stop-output": "stops.xml"})
        record = run_trial(self.folder, watched, Trial(self.window))
        self.flows = {edge: flow for edge, (flow, _) in record.edges.items()}
        self.times = stop_times(self.folder / "stops.xml", np.add(self.window, model.begin_s))
        self._keys = (
            *("network=sumo", f"network.path='{path}'", f"network.route_files='{buses}'"),
            *("demand=gravity", "network.candidates.designs=[take]", *overrides),
        )
        rng, self.seed = np.random.default_rng(seed), seed
        self.counted, self.timed = _some(self.flows, COUNTED, rng), _some(self.times, TIMED, rng)

    def contexts(self):
        given = {"No fit": None, "Bus times": (), "Bus times and counts": self.counted}
        return {name: self.context(name, edges) for name, edges in given.items()}

    def context(self, name, edges):
        """With the bus times and counts on these `edges`, or with None no fit."""
        times, counts = (self.folder / f"{name} {kind} {self.seed}.csv" for kind in "ab")
        rows = [(*pair, round(self.times[pair], 1)) for pair in self.timed]
        _write(times, ("from_stop_id", "to_stop_id", "travel_time_s"), rows)
        _write(counts, ("link_id", "count"), [(edge, self.flows[edge]) for edge in edges or ()])
        files = ",".join(f"'{path}'" for path in [times, counts][: 1 + bool(edges)])
        key = "fit=none" if edges is None else f"network.observed=[{files}]"
        return Context.create(*self._keys, key, folder=self.folder / f"run {name}", quiet=True)

    def as_asked(self, context):
        """Count what dbl asks for on its first corridor, and fit again, until it asks no more."""
        edges = list(self.counted)
        while asked := uncounted_pinches(context.scenario, first_corridor(context).corridor.lanes):
            edges += [context.scenario.roads.links[pinch.link].id for pinch in asked]
            context = self.context(f"{len(edges)} counts", edges)
        return f"And {len(edges) - len(self.counted)} counts that dbl asks for", context

    def errors(self, scenario):
        """On what was not shown: the share of edges with GEH under 5, and the error of bus times.

        Edges that carry no vehicle in either are left out.
        """
        links, today = scenario.roads.links, survey(scenario, 8, first=100)
        ours = today.flows[: len(links)] + 3600 * np.array(scenario.transit.buses_per_s(len(links)))
        hidden = self.flows.keys() - self.counted
        flows = np.array([(v, self.flows[k.id]) for k, v in zip(links, ours) if k.id in hidden])  # noqa: B905
        flows = flows[flows.max(axis=1) >= 1]
        spans, stops = defaultdict(list), scenario.transit.stops
        for line, traced in zip(scenario.transit.lines, today.lines, strict=True):
            for n, (a, b) in enumerate(pairwise(line.calls)):
                at_s = traced.call_times_s
                spans[stops[a.stop].id, stops[b.stop].id] += list(
                    today.timed(*at_s[:, n : n + 2].T)
                )
        hidden = [pair for pair in self.times.keys() - self.timed if spans[pair]]
        times = np.array([(np.mean(spans[pair]), self.times[pair]) for pair in hidden])
        return (geh(*flows.T) < 5).mean(), np.abs(np.diff(times)).sum() / times[:, 1].sum()

    def micro_gain(self, scenario, lanes, seed):
        """The hours that these candidates save in the micro model, on today's routes."""
        links = [link for lane in lanes for link in scenario.candidates[lane].links]
        edges = [edge for link in links for edge in scenario.roads.links[link].source_ids]
        records = (self.reference.record(each, seed) for each in ((), edges))
        before, after = (own_measures(scenario, record, DRAIN_S) for record in records)
        return before.total_hours - after.total_hours


def stop_times(path, window):
    """The mean time from arrival to arrival, for each pair of stops that follow each other."""
    calls, spans = defaultdict(list), defaultdict(list)
    for stop in ET.parse(path).iter("stopinfo"):
        calls[stop.get("id")].append((float(stop.get("started")), stop.get("busStop")))
    for own in calls.values():
        for (from_s, first), (to_s, last) in pairwise(sorted(own)):
            if window[0] <= from_s < window[1] and first != last:
                spans[first, last].append(to_s - from_s)
    return {pair: np.mean(each) for pair, each in spans.items() if len(each) >= FEWEST_BUSES}


def _some(keys, share, rng):
    keys = sorted(keys)
    return sorted(keys[index] for index in rng.permutation(len(keys))[: round(share * len(keys))])


def _write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("overrides", nargs="*", help="further keys for dbl")
    parser.add_argument("--buses", type=Path, required=True, help="the route file of the buses")
    parser.add_argument("--store", type=Path, default="outputs/validation/cities")
    parser.add_argument(
        "--samples", type=int, nargs="+", default=[0], help="seeds of what is shown"
    )
    parser.add_argument("--seeds", type=int, default=2, help="SUMO runs of the first corridor")
    options = parser.parse_intermixed_args()
    rows, console, advised = [], new_console(), {}
    for sample in options.samples:
        twin = Twin(options.model, options.buses, options.store, sample, options.overrides)
        for name, context in twin.contexts().items():
            start_s = time.process_time()
            scenario, spent_s = context.scenario, time.process_time() - start_s
            fitting, error = twin.errors(scenario)
            figures = (scenario.demand.trips_per_hour, 100 * fitting, 100 * error, spent_s)
            rows.append([name, sample, *(Number(each, ",.0f") for each in figures)])
            advised.setdefault(name, context)
        if sample == options.samples[0]:
            advised.update([twin.as_asked(context)])
    heads = ["Given", "Sample", "Trips an hour", "GEH under 5, %", "Bus times off, %", "Import s"]
    console.print(Table("On edges and pairs of stops that dbl was not shown", heads, rows))
    for seed in range(options.seeds):
        for name, context in reversed(advised.items()):
            first = first_corridor(context)
            ours = "{:.1f} h ({:.1f} to {:.1f})".format(*first.gain.interval)
            theirs = twin.micro_gain(context.scenario, first.corridor.lanes, seed)
            text = f"{name}: {first.corridor.name} gains {ours}, and {theirs:.1f} h in SUMO"
            console.print(f"{text} with seed {seed}.", markup=False)


@cache
def first_corridor(context):
    return corridors_of(context)[0]


if __name__ == "__main__":
    main()
