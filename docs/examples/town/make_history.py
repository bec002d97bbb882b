"""Write history.csv: made-up stop times from before the first bus lane in Quillford, and after.

Run it from the root of the repository. It builds on the mean times of arrivals.csv, which is made
up too: a simulated morning with a queue for Quill Bridge, 25 s at each stop and a minute a km lost
to deliveries on Inkwell Street, and an evening with a fifth of the trips.

The lane, on Eastmarch Road towards the centre, opened on 1 April 2025. It saves 30% of the time
there in the morning peak, and less at other hours. Over the same month, the whole town gets 5%
slower.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

TOWN = Path("docs/examples/town")
LANE, SAVING, TREND = ("eastmarch", "parchment"), 0.3, 1.05
# When buses set out, and how much of the morning peak's delay they meet.
PEAK_SHARES = {7.2: 1.0, 7.6: 1.0, 8.3: 0.8, 12.2: 0.3, 17.2: 0.5, 21.2: 0.0}
# The peak and quiet seconds on the roads into town, which arrivals.csv does not have.
OUTER_S = (170, 150)

seen = pd.read_csv(TOWN / "arrivals.csv")
seen["at_s"] = pd.to_timedelta(seen.arrival_time).dt.total_seconds()
then = seen.groupby(["date", "trip_id"]).shift(-1)
keys = [seen.stop_id, then.stop_id, seen.at_s > 12 * 3600]
means_s = (then.at_s - seen.at_s).groupby(keys).mean().unstack().T.to_dict("list")
courses = pd.read_csv(TOWN / "gtfs/stop_times.txt").groupby("trip_id").stop_id.agg(list)
random = np.random.default_rng(0)
rows = ["date,trip_id,route_id,stop_id,departure_time"]
for monday, built in (("2025-03-03", False), ("2025-04-07", True)):
    for day in pd.date_range(monday, periods=5).date:
        weather = random.lognormal(0, 0.03) / (1 if built else TREND)
        for course, stops in courses.items():
            for bus, (hour, share) in enumerate(PEAK_SHARES.items()):
                times_s = [3600 * hour + random.integers(300)]
                for hop in pairwise(stops):
                    peak_s, quiet_s = means_s.get(hop, OUTER_S)
                    mean_s = weather * (quiet_s + share * (peak_s - quiet_s))
                    mean_s /= 1 - SAVING * share * (hop == LANE and not built)
                    times_s.append(times_s[-1] + mean_s * random.lognormal(0, 0.1))
                for stop, s in zip(stops, map(int, times_s), strict=True):
                    clock = f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}"
                    rows.append(f"{day},{course}-{bus},{course.partition('-')[0]},{stop},{clock}")
(TOWN / "history.csv").write_text("\n".join([*rows, ""]))
