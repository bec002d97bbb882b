"""Set the engine beside today's traffic in a city's own SUMO model."""

import shutil
from xml.etree import ElementTree as ET

import numpy as np

from dbl.app.config import typed
from dbl.app.runs.context import Context
from dbl.engine import Evaluator
from dbl.output.tables import Number, Table
from dbl.sumo.measures import engine_measures, window_of
from dbl.sumo.own.city import own_measures
from dbl.sumo.own.copy import Model
from dbl.sumo.own.flows import edge_flows
from dbl.sumo.programs import NO_SCHEMAS, run_program, write_config
from tests.benchmarks.city_reference import DRAIN_S, Reference

# The files that go with a net that has no configuration.
_BESIDE = {"route-files": "*.rou.xml", "additional-files": "*.add.xml"}


def prepared(path, folder, actuated):
    """The configuration of a copy of a model, whose signals netconvert may rebuild as actuated."""
    config = folder / f"{folder.name}.sumocfg"
    if config.exists():
        return config
    shutil.copytree(path.parent, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    if path.suffix == ".sumocfg":
        options = {k.tag: k.get("value") for k in ET.parse(path).iter() if k.get("value")}
    else:
        options = {key: next(folder.glob(names)).name for key, names in _BESIDE.items()}
        options["net-file"] = path.name
    if actuated:
        rebuilt = {"sumo-net-file": options["net-file"], "output-file": "actuated.net.xml"}
        rebuilt |= {"tls.rebuild": True, "tls.default-type": "actuated", **NO_SCHEMAS}
        write_config(folder / "actuated.netccfg", rebuilt)
        run_program("netconvert", folder / "actuated.netccfg")
        files = options.pop("additional-files", "").split(",")
        if kept := [k for k in files if k and b"<tlLogic" not in (folder / k).read_bytes()]:
            options["additional-files"] = ",".join(kept)
        options["net-file"] = "actuated.net.xml"
    write_config(config, options)
    return config


class City:
    def __init__(self, path, store):
        context = Context.create("network=sumo", f"network.path='{path}'", "ltm.rerouting=false")
        self.scenario = context.scenario
        model = Model.of(typed(context.values["network"], "network"), self.scenario.settings)
        self.reference = Reference(model, window_of(self.scenario), store)


def mean_known(values):
    """The mean of each row, without its NaNs."""
    return np.ma.masked_invalid(np.array(values, dtype=float)).mean(axis=1).filled(np.nan)


def today_tables(city, seeds):
    """The model as it was published, where no driver reroutes, beside the engine."""
    scenario = city.scenario
    records = [city.reference.record((), seed) for seed in range(seeds)]
    today = np.zeros(len(scenario.candidates), bool)
    trace = Evaluator(scenario).trace(today, scenario.settings.horizon_s)
    ours = engine_measures(scenario, trace)
    theirs = [own_measures(scenario, record, DRAIN_S) for record in records]
    line_s = mean_known(np.transpose([run.line_seconds for run in theirs]))
    errors = 100 * (np.array(ours.line_seconds) / line_s - 1)
    flows = edge_flows(scenario, trace, records)
    rows = []
    for label, key in (("Car trip, s", "car_trip_seconds"), ("Person-hours", "total_hours")):
        our, values = getattr(ours, key), [getattr(run, key) for run in theirs]
        cells = (our, np.mean(values), np.ptp(values))
        rows.append([label, *map(Number, cells), Number(100 * (our / cells[1] - 1), "+.1f")])
    if (known := np.isfinite(errors)).any():
        means = (np.array(ours.line_seconds)[known].mean(), line_s[known].mean())
        label = f"Bus run, s (mean absolute error of {known.sum()} lines)"
        rows.append([label, *map(Number, means), "", Number(np.abs(errors[known]).mean(), ".1f")])
    fitting = 100 * np.mean([each.geh < 5 for each in flows])
    rows.append([f"GEH under 5, % of {len(flows)} edges with cars", Number(fitting), "", "", ""])
    lines = [
        [line.id, Number(our), Number(their), Number(error, "+.1f")]
        for line, our, their, error in zip(
            scenario.transit.lines, ours.line_seconds, line_s, errors, strict=True
        )
    ]
    hours = [(f.our_flow * f.our_seconds - f.flow * f.seconds) / 3600 for f in flows]
    worst = np.argsort(-np.abs(np.nan_to_num(hours)))[:15]
    edges = [[flows[k].edge, *map(Number, (*flows[k][1:], hours[k]))] for k in worst]
    return {
        "today": Table(
            f"{scenario.name} today, {len(records)} seeds",
            ["", "dbl", "SUMO", "SUMO's range", "Error %"],
            rows,
        ),
        "lines": Table("Bus lines, s", ["Line", "dbl", "SUMO", "Error %"], lines),
        "edges": Table(
            "The edges that differ most",
            ["Edge", "dbl flow", "SUMO flow", "dbl s", "SUMO s", "More cars in dbl"],
            edges,
        ),
    }
