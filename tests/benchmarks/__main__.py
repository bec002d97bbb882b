"""Measure speed, scale and overhead. Run it on an idle Linux machine: see docs/performance.md."""

import argparse

import dbl
from tests.benchmarks import (
    bounds,
    city_bounds,
    cluster,
    large_city,
    learning,
    overhead,
    porto_alegre,
    row_widths,
    scale,
    speed,
)

PARTS = (
    "peers",
    "cities",
    "bounds",
    "rows",
    "city_bounds",
    "threads",
    "cluster",
    "memory",
    "scale",
    "learning",
    "overhead",
    "shortcuts",
    "growth",
    "whole",
)
# The whole city's default level, which spares the parts that only simulate it a long import.
AS_FOUND = ("fit=none", "demand.trips_per_hour=90000")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", type=int, default=30, help="runs in the sweep for overhead")
    porto_alegre.add_city_option(parser)
    options = parser.parse_args()
    centre = whole = None
    if all((options.city / name).exists() for name in porto_alegre.FILES):
        centre = porto_alegre.overrides(options.city)
        whole = tuple(each for each in centre if "bbox" not in each)
    else:
        print(f"Porto Alegre is left out: its files are not in {options.city} (see --city).")

    def cities():
        if (bologna := options.city.with_name("sumo_bologna") / "run.sumocfg").exists():
            speed.model_beside_micro(bologna)
        if centre:
            speed.city_beside_sumo(dbl.load_scenario(*centre))

    def growth():
        large_city.whole_run("centre", centre)
        large_city.whole_run("inner", (*whole, f"network.bbox={scale.INNER_CITY}"))

    runs = {
        "peers": speed.grid_beside_peers,
        "cities": cities,
        "bounds": bounds.main,
        "rows": row_widths.main,
        "city_bounds": lambda: centre and city_bounds.main(centre),
        "threads": speed.threads,
        "cluster": lambda: cluster.main((*whole, *AS_FOUND) if whole else ("network=grid7",)),
        "memory": scale.run_memory,
        "scale": lambda: scale.growth(centre, whole, AS_FOUND),
        "learning": learning.main,
        "overhead": lambda: overhead.main(options.seeds),
        "shortcuts": lambda: centre and large_city.shortcuts(centre),
        "growth": lambda: whole and growth(),
        "whole": lambda: whole and large_city.whole_run("city", whole),
    }
    for part in options.only:
        runs[part]()


if __name__ == "__main__":
    main()
