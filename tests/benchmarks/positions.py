"""Memory and time to read vehicle positions, by their number: python -m tests.benchmarks.positions.

Every row is in the area and on a line, which is the worst case. A run's rows lie far apart
in the file. Each size is read in a process of its own.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import duckdb

from dbl.inputs.observations import stream
from tests.inputs.evidence.streets import observe, seconds
from tests.inputs.gtfs.feeds import lat_lon

PINGS_A_RUN, GAP_S, SPEED_M_S = 20, 10, 6


def write(path, rows):
    """Buses pass A, B and C, which are 300 m apart, at a steady speed over 30 days."""
    (lat, west), (_, east) = (map(float, lat_lon(x, 0).split(",")) for x in (0, 1000))
    runs = rows // PINGS_A_RUN
    metres = f"ping * {GAP_S * SPEED_M_S} + random() * 8"
    duckdb.connect(config={"memory_limit": "500MB", "threads": 1}).execute(
        f"""SET enable_progress_bar = false;
        COPY (SELECT 'trip' || run AS trip_id, 'bus' || (run % 1500) AS vehicle_id,
        'r1' AS route_id, 1746057600 + run * 2592000 // {runs} + ping * {GAP_S} AS timestamp,
        round({west} + {(east - west) / 1000} * ({metres}), 6) AS lon,
        round({lat} + random() / 20000, 6) AS lat
        FROM (SELECT i % {runs} AS run, i // {runs} AS ping FROM range({rows}) t(i))) TO '{path}'"""
    )


def read(path, memory_mb):
    stream.MEMORY_MB = memory_mb
    began = time.process_time()
    found = observe(path.parent, observed=str(path), timezone="Europe/Berlin")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.process_time() - began, peak_mb, seconds(found)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 5, 50])
    parser.add_argument("--memory-mb", type=int, default=stream.MEMORY_MB, help="DuckDB's limit")
    options, first = parser.parse_args(), None
    for millions in options.millions:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "positions.csv"
            apart(write, path, int(millions * 1e6))
            cpu_s, peak_mb, times = apart(read, path, options.memory_mb)
            first = first or (millions, cpu_s, peak_mb)
            print(
                f"{millions:g} million rows, {path.stat().st_size / 2**20:,.0f} MB: "
                f"{cpu_s:.0f} CPU-seconds, peak {peak_mb:,.0f} MB. {millions / first[0]:g} times "
                f"the rows take {cpu_s / first[1]:.1f} times as long and {peak_mb / first[2]:.2f} "
                f"times the memory. Times {times}, truly {300 / SPEED_M_S:g} s.",
                flush=True,
            )


if __name__ == "__main__":
    main()
