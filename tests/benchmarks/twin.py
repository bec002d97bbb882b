"""The twin test: take a SUMO model's micro run as the real city, and hide its demand from dbl.

python -m tests.benchmarks.twin [CASE ...] [--advice]

dbl gets the roads, signals and buses. It is then given nothing more, the buses' times on each
edge, or those and counts on a fifth of the edges, all through its files. With --advice it also
searches for a plan at each level, then counts what it asks for, and SUMO judges the plans.
The spreads of the draws were set on the cases of `SETTING`, which are not those reported.
"""

import argparse
import csv
import os
import tempfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

import dbl
from dbl.app.config import compose, typed
from dbl.app.config.schema import plain
from dbl.calibration.quality import geh
from dbl.evaluation.draws import CHECK_STREAM
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.statistics import mean_interval
from dbl.output.count_sheet import COUNT_SHEET
from dbl.output.tables import Number, Table
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.run import run_trial
from tests.benchmarks.referee.cases import Case, all_cases
from tests.benchmarks.referee.judge import FIXED, Judge
from tests.benchmarks.referee.store import Store

REPORTED = (*(f"town{number}" for number in range(8)), "bologna")
SETTING = (*(f"town{number}" for number in range(16, 20)), "cologne", "wildau")
LEVELS = ("nothing", "bus times", "bus times and counts")
COUNTED, DRAWS, FEWEST_BUSES, MOST_ASKINGS = 0.2, 48, 2, 2


class Twin:
    """`flows` and `bus_s` are the micro run's truth by edge. `seed` picks the edges counted."""

    def __init__(self, case, folder, seed=0):
        self.case, self.truth, self.folder = case, case.scenario(), folder / "twins" / case.name
        settings, keys = self.truth.settings, case.keys()
        model = Model.of(typed(plain(compose(*keys))["network"], "network"), settings)
        window_s = settings.window_start_s, settings.horizon_s
        self.folder.mkdir(parents=True, exist_ok=True)
        record = run_trial(self.folder, model, Trial(window_s, seed=200, drain_s=1800))
        self._lengths_m = {link.id: link.length_m for link in self.truth.roads.links if link.lanes}
        self.flows = {k: flow for k, (flow, _) in record.edges.items() if k in self._lengths_m}
        spans_s = defaultdict(list)
        for _, edges, exits_s in record.buses:
            for edge, (from_s, to_s) in zip(edges[1:], pairwise(exits_s), strict=False):
                spans_s[edge] += [to_s - from_s] * (to_s > from_s and edge in self._lengths_m)
        self.bus_s = {k: np.mean(own) for k, own in spans_s.items() if len(own) >= FEWEST_BUSES}
        edges = np.random.default_rng(seed).permutation(sorted(self.flows)).tolist()
        self.counted = edges[: round(COUNTED * len(edges))]
        self._keys = (
            *(key for key in keys if not key.startswith("network.route_files")),
            *(f"network.route_files='{self._buses(model)}'", "demand=gravity"),
            *(f"ltm.window_start_s={window_s[0]}", f"ltm.horizon_s={window_s[1]}"),
            *(f"network.begin={model.begin_s}", "demand.profile=[[0,1]]", "ltm.fall_s=0"),
        )

    def _buses(self, model):
        """A route file without the cars."""
        path, kept = self.folder / "buses.xml", ET.Element("routes")
        roots = [ET.parse(file).getroot() for file in (*model.additionals, *model.routes)]
        types = (kind for root in roots for kind in root.iter("vType"))
        buses = {kind.get("id") for kind in types if kind.get("vClass") == "bus"}
        for root in roots[len(model.additionals) :]:
            kept.extend(k for k in root if k.tag.startswith("vType") or k.get("type") in buses)
        ET.ElementTree(kept).write(path)
        return path

    def scenario(self, level, more=()):
        """With the data of one of the `LEVELS`, and counts on `more` edges."""
        times = [(k, round(seconds, 1), "bus") for k, seconds in self.bus_s.items()]
        counts = [(k, self.flows[k]) for k in (*self.counted * (level == LEVELS[2]), *more)]
        tables = {("travel_time_s", "mode"): times * (level != LEVELS[0]), ("count",): counts}
        files = [self._write(columns, rows) for columns, rows in tables.items() if rows]
        observed = [f"network.observed=[{','.join(files)}]"] * bool(files)
        return dbl.load_scenario(*self._keys, *observed, "threads=1")

    def _write(self, columns, rows):
        with (path := self.folder.resolve() / f"{columns[0]}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([("link_id", *columns), *rows])
        return f"'{path}'"

    def checks(self, level):
        """For each edge: whether it was counted, has a GEH under 5, and lies in the 80% range.

        Edges that carry no vehicle in either model are left out.
        """
        scenario = self.scenario(level)
        sampler = Sampler(scenario, typed(compose("robust=city").robust, "robust"))
        links, none = scenario.roads.links, np.zeros(len(scenario.candidates), bool)
        traces = sampler.traces(CHECK_STREAM, [(draw, none) for draw in range(DRAWS)])
        left = [each.window_left for each in (sampler.evaluator(None).trace(none), *traces)]
        buses = 3600 * np.array(scenario.transit.buses_per_s(len(links)))
        ours = np.array(left) / scenario.settings.window_hours + buses
        true = np.array([self.flows.get(link.id, np.nan) for link in links])
        low, high = np.percentile(ours[1:], [10, 90], axis=0)
        counted = [level == LEVELS[2] and link.id in self.counted for link in links]
        # A flow is known only to the nearest vehicle in the studied period.
        half = 0.5 / scenario.settings.window_hours
        found = [counted, geh(ours[0], true) < 5, (low - half <= true) & (true <= high + half)]
        return np.array([*found, true > high + half]).T[np.maximum(true, ours[0]) >= 1]

    def plans(self):
        """The lanes that dbl says pay, by what it was given."""
        found = {"the true demand": _advice(self.truth)[0]}
        for level in LEVELS:
            found[level], asked = _advice(self.scenario(level))
        plan, more = found[LEVELS[2]], []
        for _ in range(MOST_ASKINGS):
            if new := [edge for edge in asked if edge in self.flows and edge not in more]:
                more += new
                plan, asked = _advice(self.scenario(LEVELS[2], more))
        return found | {"and the counts asked for": plan}


def _advice(scenario):
    """The ids of the candidates that pay, and of the links that dbl asks to have counted."""
    with tempfile.TemporaryDirectory() as scratch:
        keys = "tracking.enabled=false", "report.enabled=false", "case.enabled=false", "threads=1"
        result = dbl.optimize(*keys, scenario=scenario, folder=Path(scratch), quiet=True)
        sheets = Path(scratch).rglob(COUNT_SHEET)
        rows = [
            row for k in sheets for row in csv.DictReader(k.read_text("utf-8-sig").splitlines())
        ]
    lanes = np.flatnonzero(result.plan) if result.verdict == "pays" else ()
    return {scenario.candidates[k].id for k in lanes}, [row["link_id"] for row in rows]


def flow_row(name, level, checks):
    counted = checks[:, 0]
    parts = checks[counted, 1], *checks[~counted, 1:].T
    shares = (Number(100 * part.mean(), ".0f") if len(part) else "" for part in parts)
    return [name, level, Number(int((~counted).sum())), *shares]


def advice_rows(twin, store):
    """What SUMO finds that each plan saves on fixed routes, and whether it rejects it."""
    judge = Judge(twin.case, twin.truth, store, twin.case.effort)
    for given, ids in twin.plans().items():
        plan = {k for k, candidate in enumerate(twin.truth.candidates) if candidate.id in ids}
        gains = judge.gains(plan, FIXED, judge.pool_seeds).sum(axis=1) if plan else np.zeros(2)
        rejected = "rejected" * bool(plan and mean_interval(gains)[1] < 0)
        yield [twin.case.name, given, Number(len(ids)), Number(gains.mean(), "+.1f"), rejected]


def cases_in(folder, data):
    def model(name, path):
        keys = "network=sumo", f"network.path='{(data / path).resolve()}'"
        return Case(name, "cities", lambda: keys)

    found = [
        *all_cases(folder, data, 20),
        model("cologne", "sumo_cologne/cologne8.sumocfg"),
        model("wildau", "sumo_wildau/flow1_Spaet.sumocfg"),
    ]
    return {case.name: case for case in found}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("names", nargs="*", default=REPORTED, help="the referee's cases, cologne or wildau")
    option("--advice", action="store_true", help="judge plans in place of flows")
    option("--store", type=Path, default=os.environ.get("DBL_REFEREE_STORE", "outputs/referee"))
    option("--data", type=Path, default=Path("data"), help="the folder of the cities' files")
    options = parser.parse_args()
    cases, rows, pooled = cases_in(options.store, options.data), [], defaultdict(list)
    twins = (Twin(cases[name], options.store) for name in options.names)
    if options.advice:
        columns = ["Case", "Given", "Lanes", "Hours saved in SUMO", ""]
        for twin in twins:
            rows = list(advice_rows(twin, Store(options.store)))
            print(Table("Plans that dbl says pay", columns, rows).markdown(), flush=True)
        return
    for twin in twins:
        for level in LEVELS:
            group = "towns" if twin.case.name.startswith("town") else twin.case.name
            pooled[group, level].append(twin.checks(level))
    rows = [flow_row(*key, np.vstack(checks)) for key, checks in pooled.items()]
    columns = ["Case", "Given", "Edges kept out", "GEH under 5: counted", "Kept out"]
    print(Table("Flows, in % of edges", [*columns, "In the 80% range", "Above"], rows).markdown())


if __name__ == "__main__":
    main()
