"""A made-up city on a grid of streets, with buses whose true times are known.

A route runs east along a street and then north, or back. Its stops are in the middle of the blocks.
"""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

BLOCK_M, DRIVE_S, STAND_S, PEAK_FACTOR = 400.0, 48.0, 16.0, 1.25
# The city is on the equator, and its clocks show UTC.
M_PER_DEGREE, WEST = np.array([111_319.5, 110_574.3]), 9.0
MONDAY_S = (date(2025, 3, 3) - date(1970, 1, 1)).days * 86_400


def lonlat(xy):
    return xy / M_PER_DEGREE + [WEST, 0.1]


@dataclass
class Course:
    route: str
    direction: int
    stops: list
    corners: np.ndarray

    def at(self, metres):
        along_m = np.cumsum([0, *np.hypot(*np.diff(self.corners, axis=0).T)])
        return np.stack([np.interp(metres, along_m, axis) for axis in self.corners.T], axis=-1)

    @property
    def stop_m(self):
        return BLOCK_M * np.arange(len(self.stops))


@dataclass
class City:
    """`slow` multiplies the peak's driving time on the stretches that leave these stops."""

    routes: int = 3
    blocks: int = 4
    headway_s: int = 1200
    slow: dict = field(default_factory=dict)
    day_spread: float = 0.05

    def __post_init__(self):
        self.starts_s = np.arange(5 * 3600, 23 * 3600, self.headway_s)
        self.courses = []
        for n in range(self.routes):
            # Two routes share each street that runs east.
            row, turn = n // 2, self.blocks + n
            east = [(turn - self.blocks + k + 0.5, row) for k in range(self.blocks)]
            north = [(turn, row + k + 0.5) for k in range(self.blocks)]
            corners = BLOCK_M * np.array([east[0], (turn, row), north[-1]])
            for way in (0, 1):
                stops = [f"{2 * x:.0f}-{2 * y:.0f}-{way}" for x, y in east + north]
                step = 1 - 2 * way
                self.courses.append(Course(f"r{n}", way, stops[::step], corners[::step]))

    def day(self, day, random, factors=None, trend=1.0):
        """For each course, its buses' arrivals in seconds since 1970. `day` 0 is a Monday."""
        weather = trend * random.lognormal(0, self.day_spread)
        for course in self.courses:
            peak = np.isin(self.starts_s // 3600, (7, 8, 16, 17, 18))[:, None]
            slow = np.array([self.slow.get(stop, 1) for stop in course.stops[:-1]])
            own = np.array([(factors or {}).get(stop, 1) for stop in course.stops[:-1]])
            drive_s = DRIVE_S * np.where(peak, PEAK_FACTOR * slow, 1) * own * weather
            drive_s *= random.lognormal(0, self.day_spread) * random.lognormal(
                0, 0.1, drive_s.shape
            )
            since_s = np.cumsum(np.insert(drive_s + STAND_S, 0, 0, axis=1), axis=1)
            yield course, MONDAY_S + 86_400 * day + self.starts_s[:, None] + since_s

    def stop_times(self, days, random, **changes):
        rows = []
        for day in days:
            for course, arrivals_s in self.day(day, random, **changes):
                bus, call = np.indices(arrivals_s.shape).reshape(2, -1)
                came = arrivals_s.ravel().round().astype("datetime64[s]")
                columns = {"stop_id": np.array(course.stops)[call], "arrival_time": came}
                columns["departure_time"] = came + int(STAND_S)
                rows.append(pd.DataFrame(self._labels(course, bus) | columns))
        return pd.concat(rows, ignore_index=True)

    def positions(self, day, random, gap_s=20):
        """In the order of time, as an archive has them, and with an error of 5 m."""
        rows = []
        for course, arrivals_s in self.day(day, random):
            knots_s = (arrivals_s[:, :, None] + [0, STAND_S]).reshape(len(arrivals_s), -1)
            knots_s[:, -1] += gap_s
            counts = ((knots_s[:, -1] - knots_s[:, 0]) // gap_s).astype(int)
            bus = np.repeat(np.arange(len(counts)), counts)
            ping = np.arange(len(bus)) - np.searchsorted(bus, bus)
            at_s = np.ceil(knots_s[:, 0] + random.uniform(0, gap_s - 1, len(counts)))[bus]
            at_s += gap_s * ping
            # Each bus is given a day of its own, so that one interpolation serves them all.
            apart_s = 86_400 * np.arange(len(counts))
            knots_m = np.tile(np.repeat(course.stop_m, 2), len(counts))
            metres = np.interp(at_s + apart_s[bus], (knots_s + apart_s[:, None]).ravel(), knots_m)
            lon, lat = lonlat(course.at(metres) + random.normal(0, 5, (len(bus), 2))).round(6).T
            columns = {"timestamp": at_s.astype(int), "longitude": lon, "latitude": lat}
            rows.append(pd.DataFrame(self._labels(course, bus) | columns))
        return pd.concat(rows).sort_values("timestamp", kind="stable", ignore_index=True)

    def _labels(self, course, bus):
        trips = np.array([self._trip(course, n) for n in range(len(self.starts_s))], object)
        return {"trip_id": trips[bus], "route_id": course.route, "direction_id": course.direction}

    @staticmethod
    def _trip(course, n):
        return f"{course.route}-{course.direction}-{n}"

    def write_feed(self, folder):
        """Its times are those of a day with no chance in it."""
        week = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
        files = {
            "agency": ["agency_name,agency_timezone", "Buses,UTC"],
            "calendar": [
                f"service_id,{week},start_date,end_date",
                "w,1,1,1,1,1,0,0,20250303,20250630",
            ],
            "routes": ["route_id,route_type", *(f"r{n},3" for n in range(self.routes))],
            "stops": ["stop_id,stop_name,stop_lon,stop_lat"],
            "trips": ["route_id,service_id,trip_id,direction_id,shape_id"],
            "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time"],
            "shapes": ["shape_id,shape_pt_sequence,shape_pt_lon,shape_pt_lat"],
        }
        for course in self.courses:
            shape = f"{course.route}-{course.direction}"
            for stop, (lon, lat) in zip(
                course.stops, lonlat(course.at(course.stop_m)), strict=True
            ):
                files["stops"].append(f"{stop},Stop {stop},{lon:.6f},{lat:.6f}")
            # Like a real shape, it has a point every 50 m, and is nowhere quite straight.
            xy = course.at(np.arange(0, course.stop_m[-1] + 1, 50))
            for k, (lon, lat) in enumerate(lonlat(xy + 3 * np.sin(xy[:, ::-1] / 40))):
                files["shapes"].append(f"{shape},{k},{lon:.6f},{lat:.6f}")
            for n, start_s in enumerate(self.starts_s):
                trip, peak = self._trip(course, n), start_s // 3600 in (7, 8, 16, 17, 18)
                files["trips"].append(f"{course.route},w,{trip},{course.direction},{shape}")
                for k, stop in enumerate(course.stops):
                    s = int(start_s + k * (STAND_S + DRIVE_S * PEAK_FACTOR**peak))
                    clock = f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}"
                    files["stop_times"].append(f"{trip},{stop},{k},{clock},{clock}")
        folder.mkdir(exist_ok=True)
        for name, lines in files.items():
            (folder / f"{name}.txt").write_text("\n".join(dict.fromkeys(lines)) + "\n")
        return folder
