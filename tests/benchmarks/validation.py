"""Set the engine beside SUMO, and rewrite the tables and the figure of docs/validation.md."""

import argparse
import sys
from pathlib import Path

from dbl.errors import InputError, require
from dbl.output.sumo.programs import sumo_home
from dbl.tasks.context import Context
from dbl.tasks.optimize import search
from dbl.tasks.paper.page import fill_page
from tests.benchmarks import validation_cars as cars
from tests.benchmarks import validation_plans as plans
from tests.benchmarks.validation_lab import Lab

ROOT = Path(__file__).resolve().parents[2]
CITY_FILES = {
    "network.path": "poa.osm.pbf",
    "network.gtfs": "poa_gtfs.zip",
    "demand.path": "poa_hexgrid.csv",
}
CITY = (
    "network=osm",
    "network.bbox=[-51.2330,-30.0420,-51.2122,-30.0240]",
    "network.date=2019-05-14",
    "demand.trips_per_hour=26000",
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--city",
        type=Path,
        default=Path("../shared/data/porto_alegre"),
        help=f"the folder of {', '.join(CITY_FILES.values())}",
    )
    parser.add_argument("--grid-plan", help="a plan for grid7, in place of a search")
    parser.add_argument("--city-plan", help="a plan for Porto Alegre, in place of a search")
    parser.add_argument("--resume", action="store_true", help="reuse the finished SUMO runs")
    parser.add_argument("--page", type=Path, default=ROOT / "docs/validation.md")
    try:
        validate(parser.parse_args())
    except InputError as error:
        sys.exit(str(error))


def validate(options):
    sumo_home()
    for name in CITY_FILES.values():
        require((options.city / name).is_file(), f"{options.city} has no {name}: see --city")
    lab = Lab("outputs/validation", options.resume)
    grid, found = problem(options.grid_plan, "network=grid7")
    tables = {
        "signal": cars.signal_table(lab),
        "corridor": cars.corridor_table(lab),
        "corridor_buses": cars.corridor_bus_table(lab),
        "grid_cars": cars.grid_table(lab, grid),
    }
    totals = plans.plan_totals(lab, grid, found)
    tables |= {"ranks": plans.rank_table(totals), "plans": plans.plans_table(totals)}
    tables["grid_means"], tables["grid_gain"] = plans.gain_tables(lab, "grid7", grid, found)
    files = (f"{key}='{options.city / name}'" for key, name in CITY_FILES.items())
    city, plan = problem(options.city_plan, *CITY, *files)
    tables["city_means"], tables["city_gain"] = plans.gain_tables(
        lab, "Central Porto Alegre", city, plan
    )
    plans.draw_totals(totals, options.page.parent / "images/validation_plans.png")
    fill_page(options.page, tables, {})
    print(f"Wrote the tables in {options.page}")


def problem(plan, *overrides):
    """A scenario with the plan given, or else with the one that its default search finds."""
    context = Context.create(*overrides, "tracking.enabled=false")
    return context.scenario, context.read_plan(plan) if plan else search(context).plan


if __name__ == "__main__":
    main()
