"""Small TNTP and GMNS folders, drawn in metres on the equator."""

from pathlib import Path

import pytest

from dbl.pipeline.sources import GmnsNetwork, TntpNetwork
from tests.inputs.road_sketches import lonlat

ROOT = Path(__file__).parents[2]
# Public data sets, a folder each, as the benchmarks also look for them. They do not ship with dbl.
DATA = ROOT / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not here")

# Zones 1 and 2 at the ends of the road 3-4-5, and a way round by 6.
PLACES = {1: (0, 0), 2: (4000, 0), 3: (1000, 0), 4: (2000, 0), 5: (3000, 0), 6: (2000, 750)}
ROADS = {(1, 3): 1.0, (3, 4): 1.0, (4, 5): 1.0, (5, 2): 1.0, (3, 6): 1.25, (6, 5): 1.25}
TRIPS = "<TOTAL OD FLOW> 900.0\n<END OF METADATA>\nOrigin 1\n 2 : 600.0;\nOrigin 2\n 1 : 300;\n"


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def tntp_folder(folder, extra="", per_km=1.0, per_min=1.0, header="", places=None, roads=ROADS):
    """Roads run both ways at 60 km/h, with 3,600 vehicles an hour. `extra` adds rows."""
    rows = [
        f"\t{a}\t{b}\t3600\t{km * per_km:.10g}\t{km * per_min:.10g}\t0.15\t4\t0\t0\t1\t;"
        for pair, km in roads.items()
        for a, b in (pair, pair[::-1])
    ]
    metadata = "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 3\n<END OF METADATA>\n"
    write(folder / "town_net.tntp", f"{metadata}~ {header}\n" + "\n".join([*rows, extra]))
    places = places or {node: lonlat(*point) for node, point in PLACES.items()}
    nodes = "".join(f"{node}\t{x}\t{y}\t;\n" for node, (x, y) in places.items())
    write(folder / "town_node.tntp", f"Node\tX\tY\t;\n{nodes}")
    write(folder / "town_trips.tntp", TRIPS)
    return folder


def tntp(folder, **keys):
    return TntpNetwork(path=str(folder), **keys).read()


# A crossroads with arms of 1 km.
ARMS = {"c": (0, 0), "w": (-1000, 0), "e": (1000, 0), "n": (0, 1000), "s": (0, -1000)}
NODES = "node_id,x_coord,y_coord\n" + "".join(
    "{},{},{}\n".format(name, *lonlat(*point)) for name, point in ARMS.items()
)
LINKS = "link_id,from_node_id,to_node_id,directed,length,lanes,free_speed,capacity\n" + "".join(
    f"{arm},{arm},c,0,1,2,36,1800\n" for arm in "wens"
)


def gmns(folder, keys=None, **tables):
    for name, text in ({"node": NODES, "link": LINKS} | tables).items():
        write(folder / f"{name}.csv", text)
    return GmnsNetwork(**{"path": str(folder), "simplify": None} | (keys or {})).read()


def by_id(roads):
    return {link.id: link for link in roads.links}
