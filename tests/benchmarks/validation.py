"""Set the engine beside SUMO, and write the tables to outputs/validation/tables."""

import argparse
import sys
from pathlib import Path

from dbl.app.runs.context import Context
from dbl.app.runs.searching import search
from dbl.errors import InputError
from dbl.output.records import plan_bits
from dbl.output.tables import write_table
from dbl.sumo.programs import sumo_home
from tests.benchmarks import validation_cars as cars
from tests.benchmarks import validation_city as city
from tests.benchmarks import validation_plans as plans
from tests.benchmarks.validation_designs import CASES, FIRST, FURTHER_CASES, SECOND, design_table
from tests.benchmarks.validation_junctions import actuated_table, junction_table
from tests.benchmarks.validation_lab import Lab

MODELS = {
    "Bologna": "sumo_bologna/run.sumocfg",
    "Cologne": "sumo_cologne/cologne8.sumocfg",
    "Turku": "sumo_turku/route99_1.net.xml",
    "Wildau": "sumo_wildau/flow1_Spaet.sumocfg",
}
# Wildau's signals are actuated as they are.
CITIES = (*MODELS, *(f"{name}-actuated" for name in MODELS if name != "Wildau"))


def junctions(options):
    return {"junctions": junction_table(options.store / "junctions", options.seeds or 24)}


def actuated(options):
    return {"actuated": actuated_table(options.store / "junctions", options.seeds or 6)}


def designs(options):
    where = (options.store / "designs", options.seeds or 6)
    return {
        "designs": design_table("The first street", FIRST, CASES, *where),
        "designs_further": design_table("The first street", FIRST, FURTHER_CASES, *where),
    }


def confirmation(options):
    where = (options.store / "designs", options.seeds or 6)
    return {
        "designs_second": design_table("The second street", SECOND, CASES | FURTHER_CASES, *where)
    }


def models(options):
    found, seeds = {}, options.seeds or 3
    for name in options.cities:
        path = options.data / MODELS[name.removesuffix("-actuated")]
        if not path.is_file():
            print(f"Left out {name}: there is no {path} (see --data).")
            continue
        path = city.prepared(path, options.store / "models" / name, name.endswith("-actuated"))
        tables = city.today_tables(city.City(path, options.store / "cities"), seeds)
        found |= {f"{name.lower()}_{key}": table for key, table in tables.items() if table.rows}
    return found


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


def main():
    every = (junctions, actuated, designs, confirmation, models, paper)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--cities", nargs="+", choices=CITIES, default=CITIES)
    parser.add_argument("--seeds", type=int, help="of SUMO, in place of each part's own number")
    parser.add_argument("--data", type=Path, default="data", help="holds the cities' SUMO models")
    parser.add_argument("--store", type=Path, default="outputs/validation")
    parser.add_argument("--resume", action="store_true", help="reuse the grid's SUMO runs")
    options = parser.parse_args()
    try:
        sumo_home()
        for name in options.only:
            for key, table in parts[name](options).items():
                write_table(table, options.store / "tables", key)
                print(table.markdown(), flush=True)
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
