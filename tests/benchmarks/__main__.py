"""Measure speed, scale and overhead. Run it on an idle Linux machine: see docs/performance.md."""

import argparse
from pathlib import Path

from tests.benchmarks import (
    city_speed,
    cluster,
    learning,
    overhead,
    porto_alegre,
    scale,
    speed,
    whole_runs,
)

PARTS = (
    *("peers", "cities", "zones", "districts", "threads", "cluster", "memory", "scale"),
    *("learning", "overhead", "runs", "growth", "whole"),
)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", type=int, default=30, help="runs in the sweep for overhead")
    parser.add_argument("--earlier", type=Path, help="a checkout of an earlier dbl to time too")
    porto_alegre.add_city_option(parser)
    options = parser.parse_args()
    centre = whole = None
    if all((options.city / name).exists() for name in porto_alegre.FILES):
        centre = porto_alegre.overrides(options.city.resolve())
        whole = tuple(each for each in centre if "bbox" not in each)
    else:
        print(f"Porto Alegre is left out: its files are not in {options.city} (see --city).")

    def cities():
        if (bologna := options.city.with_name("sumo_bologna") / "run.sumocfg").exists():
            city_speed.model_beside_micro(bologna)
        if centre:
            city_speed.centre_beside_sumo(centre, options.earlier)

    def small_runs():
        whole_runs.example()
        if centre:
            whole_runs.whole_run("centre", centre)

    inner = whole and (*whole, f"network.bbox={scale.INNER_CITY}")
    runs = {
        "peers": speed.grid_beside_peers,
        "cities": cities,
        "zones": lambda: centre and city_speed.zones(centre),
        "districts": lambda: centre and city_speed.districts(centre),
        "threads": speed.threads,
        "cluster": lambda: cluster.main(centre or ("network=grid7",)),
        "memory": scale.run_memory,
        "scale": scale.growth,
        "learning": learning.main,
        "overhead": lambda: overhead.main(options.seeds),
        "runs": small_runs,
        "growth": lambda: inner and whole_runs.whole_run("inner", inner),
        "whole": lambda: whole and whole_runs.whole_run("city", whole),
    }
    for part in options.only:
        runs[part]()


if __name__ == "__main__":
    main()
