"""Time and memory of task=observe by the number of positions: python -m tests.benchmarks.observe.

The made-up city has 60 routes of 30 stops, and a file of about 1.3 million positions a weekday.
Beside dbl, plain pandas and shapely work out the same table of stretches, and write no report.
Each runs in a process of its own, and is timed once it has imported its libraries.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyproj
import shapely

from tests.observed.city import City
from tests.observed.runs import by_cell, observe, period_of, saved

CITY = City(routes=60, blocks=15, headway_s=600, slow={"41-10-0": 2.0})
A_DAY = 1_250_000


def write(folder, days):
    random, count = np.random.default_rng(0), 0
    CITY.write_feed(folder / "feed")
    (folder / "days").mkdir()
    for n in range(days):
        rows = CITY.positions(n // 5 * 7 + n % 5, random)
        rows["vehicle_id"] = pd.factorize(rows.trip_id)[0] % 1500
        plain = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pa.Table.from_pandas(rows), folder / f"days/{n:03}.csv", plain)
        count += len(rows)
    return count


def with_dbl(folder):
    keys = (f"network.observed={folder / 'days'}", f"network.gtfs={folder / 'feed'}")
    return by_cell(observe(folder, *keys)["segments"])


def warm_up(folder):
    small = City()
    small.positions(0, np.random.default_rng(0)).to_csv(folder / "small.csv", index=False)
    keys = (
        f"network.observed={folder / 'small.csv'}",
        f"network.gtfs={small.write_feed(folder / 'small')}",
    )
    observe(folder / "small", *keys)


def with_pandas(folder):
    def feed(name):
        return pd.read_csv(folder / f"feed/{name}.txt")

    metres = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
    rows = pd.concat(map(pd.read_csv, sorted((folder / "days").iterdir())), ignore_index=True)
    rows["day"] = rows.timestamp // 86_400
    rows["x"], rows["y"] = metres(rows.longitude, rows.latitude)
    rows = rows.merge(feed("trips")[["trip_id", "shape_id"]]).sort_values("timestamp")
    calls = feed("stop_times").merge(feed("stops")).groupby("trip_id")
    shapes, hops = feed("shapes").groupby("shape_id"), []
    for shape, own in rows.groupby("shape_id"):
        points, stops = shapes.get_group(shape), calls.get_group(own.trip_id.iloc[0])
        line = shapely.LineString(np.column_stack(metres(points.shape_pt_lon, points.shape_pt_lat)))
        gates_m = line.project(shapely.points(*metres(stops.stop_lon, stops.stop_lat))) + 25
        along_m, at_s = line.project(shapely.points(own.x, own.y)), own.timestamp.to_numpy()
        left_s = np.array(
            [
                np.interp(gates_m, np.maximum.accumulate(along_m[k]), at_s[k], np.nan, np.nan)
                for k in own.groupby(["trip_id", "day"]).indices.values()
            ]
        )
        columns = {
            "from_stop_id": stops.stop_id[:-1],
            "to_stop_id": stops.stop_id[1:],
            "length_m": np.diff(gates_m),
        }
        columns = {key: np.tile(values, len(left_s)) for key, values in columns.items()}
        columns |= {"at_s": left_s[:, :-1].ravel(), "seconds": np.diff(left_s).ravel()}
        hops.append(pd.DataFrame(columns).dropna())
    hops, pair = pd.concat(hops), ["from_stop_id", "to_stop_id"]
    moments = pd.to_datetime(hops.at_s, unit="s")
    hops["start"], hops["hour"], hops["day"] = (
        period_of(moments),
        moments.dt.hour,
        hops.at_s // 86_400,
    )
    cells = hops.groupby([*pair, "start"])
    table = cells.seconds.agg(buses="size", median_s="median", mean_s="mean")
    table = table.assign(p90_s=cells.seconds.quantile(0.9), days=cells.day.nunique())
    table = table.join(hops[hops.hour >= 21].groupby(pair).seconds.mean().rename("quiet_s"))
    table["speed_km_h"] = 3.6 * cells.length_m.mean() / table.median_s
    hours = (table.mean_s - table.quiet_s) * table.buses / table.days / 3600
    table["hours_per_km"] = 1000 * hours / cells.length_m.mean()
    table.sort_values("hours_per_km").to_csv(folder / "plain.csv")
    hops.groupby([*pair, "hour"]).seconds.median().to_csv(folder / "hourly.csv")
    return table


def timed(function, folder):
    if function is with_dbl:
        warm_up(folder)
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    table = function(folder)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.process_time() - cpu_s, time.perf_counter() - wall_s, peak_mb, table


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def false_alarms(cities):
    """With no change but a trend, the share of 95% intervals that exclude zero."""
    city, tables = City(routes=4, headway_s=1800), []
    ranges = ("task.before=[2025-03-03,2025-03-14]", "task.after=[2025-04-07,2025-04-18]")
    for seed in range(cities):
        random, trend = np.random.default_rng(seed), 1 + 0.1 * (seed % 2)
        rows = [
            city.stop_times(range(12), random),
            city.stop_times(range(35, 47), random, trend=trend),
        ]
        with tempfile.TemporaryDirectory() as name:
            rows = pd.concat(rows).drop(columns="departure_time")
            found = observe(Path(name), saved(Path(name), rows), *ranges, "task.lane=[3-0-0,7-0-0]")
        tables.append(pd.concat([found["changes"], found["lane_changes"]]).assign(trend=trend))
    rows = pd.concat(tables)
    for name in ("change", "spread_change", "net_change"):
        own = rows if name == "net_change" else rows[rows.trend == 1]
        excluded = (own[f"{name}_low_s"] > 0) | (own[f"{name}_high_s"] < 0)
        print(f"{name}_s: {excluded.mean():.1%} of {len(own):,} intervals exclude zero.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[5, 50])
    parser.add_argument("--pandas-up-to", type=float, default=10, help="millions; it needs memory")
    parser.add_argument("--false-alarms", type=int, help="test the intervals on so many cities")
    options = parser.parse_args()
    if options.false_alarms:
        return false_alarms(options.false_alarms)
    for millions in options.millions:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            rows = apart(write, folder, max(round(millions * 1e6 / A_DAY), 1))
            cpu_s, wall_s, peak_mb, table = apart(timed, with_dbl, folder)
            print(
                f"{rows / 1e6:.1f} million positions: {cpu_s:.1f} CPU-seconds, {wall_s:.1f} s on "
                f"the clock, {peak_mb:,.0f} MB. The worst stretch leaves {table.index[0][0]}, and "
                f"the planted one {next(iter(CITY.slow))}.",
                flush=True,
            )
            if millions <= options.pandas_up_to:
                peer_cpu_s, peer_wall_s, peer_mb, plain = apart(timed, with_pandas, folder)
                apart_s = (table.median_s - plain.median_s).abs().median()
                print(
                    f"  pandas takes {peer_cpu_s / cpu_s:.1f} times the CPU time, "
                    f"{peer_wall_s / wall_s:.1f} times as long and {peer_mb:,.0f} MB. "
                    f"Its medians typically differ by {apart_s:.2f} s."
                )


if __name__ == "__main__":
    main()
