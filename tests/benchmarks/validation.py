"""Set the engine beside SUMO, and rewrite the tables of the manual."""

import argparse
import sys
from pathlib import Path

from dbl.app.runs.context import Context
from dbl.app.runs.searching import search
from dbl.errors import InputError
from dbl.output.records import plan_bits
from dbl.output.tables import Table
from dbl.paper.page import fill_tables
from dbl.sumo.programs import sumo_home
from tests.benchmarks import places
from tests.benchmarks import validation_cars as cars
from tests.benchmarks import validation_city as city
from tests.benchmarks import validation_plans as plans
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


def paper(options):
    keys = ("network=grid7", "algo=auto", "robust=none", "tracking.enabled=false")
    context, lab = Context.create(*keys), Lab(options.store, options.resume)
    case = context.scenario, plan_bits(search(context).extras["held_out"]["plan"])
    return {
        "paper_ranks": plans.rank_table(plans.plan_totals(lab, *case)),
        "paper_gain": plans.gain_table(lab, "grid7", *case),
        "signal": cars.signal_table(lab),
        "corridor": cars.corridor_table(lab),
        "corridor_buses": cars.corridor_bus_table(lab),
        "grid_cars": cars.grid_table(lab, context.scenario),
    }


def _city(options, name):
    return city.City(options.data / MODELS[name], options.store / "cities")


def main():
    parts = {part.__name__: part for part in (junctions, designs, models, paper)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", type=Path, default="data", help="holds the cities' SUMO models")
    parser.add_argument("--store", type=Path, default="outputs/validation")
    parser.add_argument("--resume", action="store_true", help="reuse the grid's SUMO runs")
    options = parser.parse_args()
    try:
        sumo_home()
        for name in options.only:
            files = MODELS.values() if name == "models" else ()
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
