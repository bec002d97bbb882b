"""Write arrivals.csv: made-up observations of Quillford's buses, from its own simulation.

Run it from the root of the repository. The morning is the town as imported, with 25 s at each stop
and a minute a km lost to deliveries on Inkwell Street. The evening has a fifth of its trips, and no
deliveries. Each time between stops then varies by 10%.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import dbl
from dbl.calibration.survey import survey

TOWN = Path("docs/examples/town")
DAYS = ("2025-05-13", "2025-05-14", "2025-05-15")
town = dbl.load_scenario(
    "network=osm",
    f"network.path={TOWN}/town.osm",
    f"network.gtfs={TOWN}/gtfs",
    f"demand.path={TOWN}/population.csv",
    "ltm.dwell_s=25",
    "fit=none",
)
hindered = tuple(
    replace(link, friction_s=0.06 * link.length_m * (link.name == "Inkwell Street"))
    for link in town.roads.links
)
morning = replace(town, roads=replace(town.roads, links=hindered))
evening = replace(town, demand=town.demand.scaled(0.2))
random = np.random.default_rng(0)
rows = ["date,trip_id,route_id,stop_id,arrival_time"]
for start_s, scenario, buses in ((7 * 3600 + 600, morning, 2), (19 * 3600 + 600, evening, 1)):
    for line, traced in zip(town.transit.lines, survey(scenario, 8).lines, strict=True):
        hops_s = np.diff(traced.call_times_s[traced.times_s[:, 0] >= town.settings.window_start_s])
        hops_s = hops_s[np.isfinite(hops_s).all(axis=1)]
        for day in DAYS:
            for bus in range(buses):
                hops = random.choice(hops_s) * random.lognormal(0, 0.1, hops_s.shape[1])
                at_s = start_s + 1200 * bus + random.integers(300) + np.cumsum([0, *hops])
                trip = f"{line.id}-{start_s // 3600}-{bus},{line.id.partition(':')[0]}"
                for call, s in zip(line.calls, at_s.astype(int), strict=True):
                    clock = f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}"
                    rows.append(f"{day},{trip},{town.transit.stops[call.stop].id},{clock}")
(TOWN / "arrivals.csv").write_text("\n".join([*rows, ""]))
