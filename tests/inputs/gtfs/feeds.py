"""A small district, drawn in metres, and feeds for it.

          n     m
    d --- f --- g
    |     |     |
w - a --- b --- c - e
"""

import zipfile
from dataclasses import replace

import shapely

from dbl.inputs.geometry.geo import local_crs, to_lonlat
from dbl.inputs.gtfs.lines import read_gtfs
from dbl.inputs.options import FileNetwork, RoadImport
from tests.inputs.road_sketches import network

CRS = local_crs([10.0], [50.0])
PLACES = {
    **{"w": (0, 0), "a": (200, 0), "b": (500, 0), "c": (800, 0), "e": (1000, 0)},
    **{"d": (200, 300), "f": (500, 300), "g": (800, 300), "n": (500, 500), "m": (800, 500)},
}
STREETS = ("wabce", "adfgc", "bfn", "gm")
# A stop beside each junction, some outside the area, and one in a park.
STOPS = {name.upper(): (PLACES[name][0] + 6, PLACES[name][1] - 8) for name in "abcdfg"} | {
    **{"W": (-400, 0), "E": (1400, 0), "N": (500, 900), "M": (800, 900), "P": (350, 150)}
}
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs"


class Options(FileNetwork):
    def read(self):
        raise NotImplementedError


def district(*streets):
    roads = replace(network(PLACES, *(streets or STREETS), ends="wenm"), crs=CRS)
    edge = tuple(index for index, node in enumerate(roads.nodes) if not node.through)
    return RoadImport(roads, boundary=edge, area=shapely.box(0, -200, 1000, 500))


def lat_lon(x, y):
    lon, lat = to_lonlat(x, y, CRS)
    return f"{float(lat):.7f},{float(lon):.7f}"


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds % 3600 // 60:02}:{seconds % 60:02}"


class Feed:
    """`files` maps a file's name to its lines. Weekday service runs through May 2025."""

    def __init__(self):
        self.files = {
            "stops.txt": ["stop_id,stop_name,stop_lat,stop_lon"]
            + [f"{id},Stop {id},{lat_lon(*xy)}" for id, xy in STOPS.items()],
            "routes.txt": ["route_id,route_short_name,route_type", "r1,10,3"],
            "trips.txt": ["route_id,service_id,trip_id,shape_id"],
            "stop_times.txt": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"],
            "calendar.txt": [WEEK, "week,1,1,1,1,1,0,0,20250501,20250531"],
        }

    def trip(self, stops, start="07:10", times=None, route="r1", service="week", shape=()):
        """Add a trip that takes a minute from stop to stop, unless `times` are given."""
        id = f"t{len(self.files['trips.txt'])}"
        first = int(start[:2]) * 3600 + int(start[3:]) * 60
        times = times or [clock(first + 60 * n) for n in range(len(stops))]
        self.files["trips.txt"].append(f"{route},{service},{id},{id if shape else ''}")
        for number, (stop, time) in enumerate(zip(stops, times, strict=True)):
            self.files["stop_times.txt"].append(f"{id},{time},{time},{stop},{number * 10}")
        for number, point in enumerate(shape):
            header = ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"]
            place = lat_lon(*(PLACES | STOPS).get(point, point))
            self.files.setdefault("shapes.txt", header).append(f"{id},{place},{number}")
        return self

    def column(self, name, key, values):
        """Add a column to a file, with a value for each row."""
        cells = zip(self.files[name], [key, *values], strict=True)
        self.files[name] = [f"{line},{cell}" for line, cell in cells]
        return self

    def write(self, path, inner=""):
        texts = {inner + name: "\n".join([*lines, ""]) for name, lines in self.files.items()}
        if path.suffix == ".zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for name, text in texts.items():
                    archive.writestr(name, text)
        else:
            (path / inner).mkdir(parents=True, exist_ok=True)
            for name, text in texts.items():
                (path / name).write_text(text, encoding="utf-8")
        return path

    def read(self, folder, imported=None, **keys):
        return read(self.write(folder / "feed"), imported, **keys)


def read(path, imported=None, **keys):
    options = Options(**{"path": "roads", "gtfs": str(path), "date": "2025-05-13"} | keys)
    return read_gtfs(imported or district(), options)


def paths(transit, imported=None):
    """Each line as the letters of the nodes that it passes."""
    roads = (imported or district()).roads
    return sorted(
        "".join(roads.nodes[line.node_at(k, roads)].id for k in range(len(line.links) + 1))
        for line in transit.lines
    )


def buses(transit):
    return round(sum(3600 / line.headway_s for line in transit.lines))


def calls(transit, line=0):
    return [(transit.stops[call.stop].id, call.position) for call in transit.lines[line].calls]
