"""Paths and stops for positions that come with no feed, learnt from a sample of the positions."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from dbl.arrays import Floats
from dbl.inputs.observations.stream import Stream
from dbl.inputs.tracks.hops import Ints, run_starts
from dbl.inputs.tracks.matching import LONGEST_GAP_S, locate
from dbl.inputs.tracks.positions import PAST_STOP_M, Path, Plane, lay_out
from dbl.observed.catalogue import Catalogue, Service

# The runs in the sample for each route and direction, and for positions that name no route.
RUNS, UNROUTED_RUNS = 40, 300
# Where positions name no stops, buses are timed at marks about this far apart.
MARK_M = 400.0
_BIN_M = 30.0
# One run's positions cut the corners, so others may lie this far from the line through them.
_ROUGH_REACH_M, _REACH_M = 100.0, 60.0
# A further path is learnt if two runs, and a tenth of all, drive this far off the known ones.
_BRANCH_M = 600.0


class _Run(NamedTuple):
    """`stop` is the id of the stop that the bus is at or is heading for, or blank."""

    xy: Floats
    at_s: Floats
    stop: np.ndarray

    @property
    def steps_m(self) -> Floats:
        return np.hypot(*np.diff(self.xy, axis=0, prepend=self.xy[:1]).T)


def learn_paths(stream: Stream, catalogue: Catalogue) -> None:
    """Add a path to the catalogue for each way that a route's buses drive."""
    runs: dict[Service, list[_Run]] = defaultdict(list)
    plane = None
    for rows in stream.sample(RUNS, UNROUTED_RUNS):
        lonlat = np.column_stack([rows.more["lon"], rows.more["lat"]]).astype(float)
        plane = plane or Plane(*np.median(lonlat, axis=0))
        xy, (ids, codes) = plane.metres(lonlat), rows.more["stop"]
        starts = run_starts(rows) | (np.diff(rows.seconds, prepend=0) > 2 * LONGEST_GAP_S)
        stop = np.array(ids)[codes]
        for a, b in pairwise([*np.flatnonzero(starts), len(starts)]):
            if b - a > 3 and (service := catalogue.service_of(rows.labels[rows.label[a]])):
                runs[service].append(_Run(xy[a:b], rows.seconds[a:b], stop[a:b]))
    if plane:
        learner = _Learner(catalogue, plane)
        for service, own in sorted(runs.items(), key=lambda each: (-len(each[1]), each[0])):
            learner.learn(service, own)


class _Learner:
    def __init__(self, catalogue: Catalogue, plane: Plane) -> None:
        self._catalogue, self._plane = catalogue, plane
        # Each mark's stop number, x and y, and the heading there.
        self._marks = np.zeros((0, 5))

    def learn(self, service: Service, runs: list[_Run]) -> None:
        untraced_m, least = [run.steps_m for run in runs], 1
        for _ in range(6 if service.route else 100):
            totals = np.array([steps.sum() for steps in untraced_m])
            open_runs = np.flatnonzero(totals >= (_BRANCH_M if least > 1 else 100))
            if len(open_runs) < least:
                return
            # The longest run may have been diverted, so one from the upper quarter is the seed.
            seed = open_runs[np.argsort(totals[open_runs])[3 * len(open_runs) // 4]]
            untraced_m[seed] = 0 * untraced_m[seed]
            if len(xy := _once_round(runs[seed].xy)) < 2:
                continue
            path = self._refined(self._path(xy, _ROUGH_REACH_M), runs)
            located = self._locate(path, runs)
            stops = self._named_stops(path, runs, located) or self._marked(path, service)
            numbers, stop_m = map(np.array, zip(*stops, strict=True))
            self._catalogue.add_path(path._replace(stops=numbers, stop_m=stop_m), service)
            for steps_m, (along_m, before) in zip(untraced_m, located, strict=True):
                steps_m[(before >= 0) & (along_m >= along_m[before])] = 0
            least = max(2, len(runs) // 10 if service.route else 0)

    def _path(self, xy: Floats, reach_m: float) -> Path:
        along_m = np.cumsum([0, *np.hypot(*np.diff(xy, axis=0).T)])
        none = np.zeros(0, np.int64)
        return Path(self._plane.degrees(xy), along_m, none, np.zeros(0), reach_m=reach_m)

    def _locate(self, path: Path, runs: list[_Run]) -> list[tuple[Floats, Ints]]:
        layout = lay_out([path], self._plane)
        return [locate(layout, 0, *np.array(run.xy.T, order="C"), run.at_s) for run in runs]

    def _refined(self, rough: Path, runs: list[_Run]) -> Path:
        """The line through the middle of all the positions that follow the rough path."""
        import pandas as pd

        points = [
            np.column_stack([along_m // _BIN_M, run.xy])[
                (before >= 0) & (along_m >= 0) & (along_m <= rough.along_m[-1])
            ]
            for run, (along_m, before) in zip(runs, self._locate(rough, runs), strict=True)
        ]
        seed = np.column_stack([rough.along_m // _BIN_M, self._plane.metres(rough.lonlat)])
        xy = pd.DataFrame(np.concatenate([seed, *points])).groupby(0).median().to_numpy()
        if len(xy) < 2:
            return rough
        # Simplifying takes out the zigzag of the positions' errors, which would add length.
        return self._path(shapely.get_coordinates(shapely.LineString(xy).simplify(12)), _REACH_M)

    def _named_stops(
        self, path: Path, runs: list[_Run], located: list[tuple[Floats, Ints]]
    ) -> list[tuple[int, float]]:
        """Each stop is where most buses stop naming it, and name the next."""
        between_m: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for run, (along_m, before) in zip(runs, located, strict=True):
            moved_on = (before >= 0) & (run.stop[before] != run.stop) & (run.stop[before] != "")
            for k in np.flatnonzero(moved_on & (along_m > along_m[before])):
                between_m[run.stop[before[k]]].append((along_m[before[k]], along_m[k]))
        most = max(map(len, between_m.values()), default=0)
        stops = []
        for id, spans in between_m.items():
            if len(spans) >= most / 8:
                low_m, high_m = np.array(spans).T
                tried_m = np.arange(low_m.min(), high_m.max(), 5)[:, None]
                votes = ((low_m <= tried_m) & (tried_m < high_m)).sum(axis=1)
                best_m = tried_m[votes == votes.max(), 0]
                at_m = best_m[len(best_m) // 2] - PAST_STOP_M
                stops.append((self._catalogue.stop(str(id), place=self._place(path, at_m)), at_m))
        return sorted(stops, key=lambda stop: stop[1]) if len(stops) > 1 else []

    def _marked(self, path: Path, service: Service) -> list[tuple[int, float]]:
        """Earlier paths' marks where this one shares their street, and new ones elsewhere."""
        line = shapely.LineString(self._plane.metres(path.lonlat))

        def heading(at_m: float) -> Floats:
            ends = shapely.get_coordinates(line.interpolate(np.maximum([at_m - 20, at_m + 20], 0)))
            return (ends[1] - ends[0]) / max(np.hypot(*(ends[1] - ends[0])), 1e-9)

        near = self._marks[shapely.dwithin(line, shapely.points(self._marks[:, 1:3]), _BIN_M)]
        stops = [(int(mark[0]), line.project(shapely.Point(mark[1:3]))) for mark in near]
        stops = [s for s, mark in zip(stops, near, strict=True) if heading(s[1]) @ mark[3:] > 0.7]
        taken_m = sorted(at_m for _, at_m in stops)
        ends_m = [PAST_STOP_M, max(line.length - 3 * PAST_STOP_M, 2 * PAST_STOP_M)]
        new_m = [m for m in ends_m if all(abs(m - other) > MARK_M / 2 for other in taken_m)]
        for from_m, to_m in pairwise(sorted([*taken_m, *new_m])):
            new_m += np.linspace(from_m, to_m, round((to_m - from_m) / MARK_M) + 1)[1:-1].tolist()
        for at_m in sorted(new_m):
            name = f"{service.route} km {at_m / 1000:.1f}".strip()
            place = self._place(path, at_m)
            stop = self._catalogue.stop(f"mark{len(self._marks) + 1}", name, place)
            mark = [stop, *self._plane.metres(np.array(place)), *heading(at_m)]
            self._marks = np.vstack([self._marks, mark])
            stops.append((stop, at_m))
        return sorted(stops, key=lambda stop: stop[1])

    @staticmethod
    def _place(path: Path, at_m: float) -> list[float]:
        return [float(np.interp(at_m, path.along_m, axis)) for axis in path.lonlat.T]


def _once_round(xy: Floats) -> Floats:
    """A run's positions without those of a standing bus, up to where it drives a street again."""
    kept = [xy[0]]
    for point in xy[1:]:
        if np.hypot(*(point - kept[-1])) > 2 * PAST_STOP_M:
            kept.append(point)
    points = np.array(kept[:2000])
    if len(points) < 3:
        return points
    ahead = np.diff(points, axis=0)
    ahead /= np.hypot(*ahead.T)[:, None]
    pieces = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
    later, earlier = shapely.STRtree(pieces).query(shapely.points(points[:-1]), "dwithin", _BIN_M)
    again = (earlier < later - 3) & ((ahead[later] * ahead[earlier]).sum(axis=1) > 0.9)
    repeats = np.isin(np.arange(len(points)), later[again])
    # One such point may be a short loop. Three in a row are the start of the next round.
    next_round = np.flatnonzero(repeats[:-2] & repeats[1:-1] & repeats[2:])
    return points[: next_round[0] + 1] if len(next_round) else points
