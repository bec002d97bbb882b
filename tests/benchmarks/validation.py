"""Set the engine beside SUMO, and rewrite the tables and figures of the manual."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from dbl.app.runs.context import Context
from dbl.app.runs.searching import search
from dbl.errors import InputError
from dbl.evaluation.statistics import mean_interval
from dbl.output.records import load_run, plan_bits
from dbl.output.tables import Number, Table
from dbl.paper.page import fill_tables
from dbl.sumo.programs import sumo_home
from tests.benchmarks import places
from tests.benchmarks import validation_cars as cars
from tests.benchmarks import validation_city as city
from tests.benchmarks import validation_plans as plans
from tests.benchmarks.city_runs import UNRANKED
from tests.benchmarks.validation_designs import design_table
from tests.benchmarks.validation_junctions import junction_table
from tests.benchmarks.validation_lab import Lab

DOCS = places.ROOT / "docs"
PAGE = DOCS / "validation-tables.md"
# The city model was developed on the first. The others were run only afterwards.
MODELS = {
    "Bologna": "sumo_bologna/run.sumocfg",
    "Cologne": "sumo_cologne/cologne8.sumocfg",
    "Wildau": "sumo_wildau/flow1_Spaet.sumocfg",
}
ADVICE_DRAWS = 6


def junctions(options):
    return {"junctions": junction_table(options.store / "junctions")}


def designs(options):
    return {"designs": design_table(options.store / "designs")}


def models(options):
    found = {name: city.today_tables(_city(options, name)) for name in MODELS}
    rows = [[name, *row] for name, tables in found.items() for row in tables["today"].rows]
    columns = ["City", *found["Bologna"]["today"].columns]
    today = Table(f"Today's traffic, against {city.TODAY_SEEDS} seeds of SUMO", columns, rows)
    return {"models": today} | {
        f"bologna_{key}": found["Bologna"][key] for key in ("lines", "edges")
    }


def ranks(options):
    return {
        f"bologna_{k}": table for k, table in city.plan_tables(_city(options, "Bologna")).items()
    }


def advice(options):
    """Bologna's best plan in the city's own model, on its given routes and on free ones."""
    rows = []
    for routes, paces_s in (("given", (0, 30)), ("free", (30,))):
        model = f"network.path='{options.data / MODELS['Bologna']}'"
        keys, found = ("network=sumo", model, f"demand.routes={routes}"), options.store / routes
        _dbl(found, *keys, *UNRANKED)
        extras = load_run(found).extras
        plan = extras["held_out"]["plan"]
        gains = {"dbl": extras["held_out"]["hours"]}
        for pace_s in paces_s * ("1" in plan):
            checked = options.store / f"{routes}-check-{pace_s}"
            task = ("task=verify", f"task.draws={ADVICE_DRAWS}", f"task.reroute_s={pace_s}")
            _dbl(checked, *keys, *task, f"plan='{plan}'")
            record = json.loads((checked / "verification.json").read_text())
            hours = ([run["total_hours"] for run in record[k]["sumo"]] for k in ("today", "plan"))
            gains["SUMO, rerouting" if pace_s else "SUMO, given routes"] = np.subtract(*hours)
        rows += [
            [
                *(f"{routes} routes", extras["verdict"], name, Number(len(h))),
                *(Number(x, ".1f") for x in (np.mean(h), *mean_interval(h))),
            ]
            for name, h in gains.items()
        ]
    columns = ["Searched on", "Verdict", "Judged by", "Runs", "Mean", "95% from", "to"]
    return {"advice": Table("Person-hours saved by the best plan", columns, rows)}


def grid(options):
    """grid7 with junctions as in cities, and its own drivers and riders."""
    return _grid_tables(options, "city", "ltm.junctions=true")


def paper(options):
    lab = Lab(options.store, options.resume)
    return _grid_tables(options, "paper") | {
        "signal": cars.signal_table(lab),
        "corridor": cars.corridor_table(lab),
        "corridor_buses": cars.corridor_bus_table(lab),
        "grid_cars": cars.grid_table(lab, Context.create("network=grid7").scenario),
    }


def _grid_tables(options, model, *overrides):
    keys = ("network=grid7", "algo=auto", "robust=none", "tracking.enabled=false", *overrides)
    context, lab = Context.create(*keys), Lab(options.store, options.resume)
    case = context.scenario, plan_bits(search(context).extras["held_out"]["plan"])
    totals = plans.plan_totals(lab, *case)
    if model == "city":
        plans.draw_totals(totals, DOCS / "images/validation_plans.png")
    return {
        f"{model}_ranks": plans.rank_table(totals),
        f"{model}_gain": plans.gain_table(lab, "grid7", *case),
    }


def _city(options, name):
    return city.City(options.data / MODELS[name], options.store / "cities", stored=options.stored)


def _dbl(folder, *keys):
    where = (f"hydra.run.dir='{folder}'", "tracking.enabled=false")
    subprocess.run((sys.executable, "-m", "dbl", *keys, *where), check=True)


def main():
    parts = {
        part.__name__: part for part in (junctions, designs, models, ranks, advice, grid, paper)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", type=Path, default="data", help="holds the cities' SUMO models")
    parser.add_argument("--store", type=Path, default="outputs/validation")
    parser.add_argument("--resume", action="store_true", help="reuse the grid's SUMO runs")
    parser.add_argument("--stored", action="store_true", help="make no new SUMO run of a city")
    options = parser.parse_args()
    try:
        sumo_home()
        for name in options.only:
            wanted = {"models": MODELS.values(), "ranks": [MODELS["Bologna"]]}
            files = wanted.get("ranks" if name == "advice" else name, ())
            if missing := [file for file in files if not (options.data / file).is_file()]:
                print(f"Left out {name}: {options.data} has no {missing[0]} (see --data).")
                continue
            tables = parts[name](options)
            fill_tables(PAGE, tables)
            print(*(table.markdown() for table in tables.values()), sep="\n", flush=True)
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
