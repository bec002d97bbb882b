"""SUMO's scores on disk, so that no run is made twice.

`scores.csv` beside this file holds those measured so far, and new ones go to a folder. A score is
known by a digest of the case's input files, so it is never used for other inputs. Raise `METHOD`
when a change to `dbl.sumo` alters what SUMO is given for the same inputs.
"""

import csv
import hashlib
from pathlib import Path
from typing import NamedTuple

METHOD = 1
KEPT = Path(__file__).with_name("scores.csv")


class Key(NamedTuple):
    inputs: str
    plan: str
    drivers: str
    seed: int


class Score(NamedTuple):
    """The hours of whole trips, the cars that never arrived, and teleports and collisions."""

    car_hours: float
    bus_hours: float
    unfinished: float
    incidents: float


class NotStoredError(Exception):
    """A score is needed, and SUMO may not be run."""


def digest(*parts):
    found = hashlib.sha256(str(METHOD).encode())
    for part in parts:
        found.update(part.read_bytes() if isinstance(part, Path) else repr(part).encode())
    return found.hexdigest()[:8]


class Store:
    def __init__(self, folder, may_run=True):
        self.folder, self.may_run, self.used = Path(folder), may_run, {}
        self.folder.mkdir(parents=True, exist_ok=True)
        self._path = self.folder / KEPT.name
        self._scores = _read(KEPT) | _read(self._path)

    def score(self, key, simulate):
        if key not in self._scores:
            self._scores |= _read(self._path)
        if key not in self._scores:
            if not self.may_run:
                raise NotStoredError
            self._scores[key] = Score(*(round(float(value), 3) for value in simulate()))
            _write(self._path, "a", {key: self._scores[key]})
        self.used[key] = self._scores[key]
        return self._scores[key]

    def keep(self):
        """Put every score of the inputs that were used in the repository's table."""
        inputs = {key.inputs for key in self.used}
        mine = {key: score for key, score in self._scores.items() if key.inputs in inputs}
        _write(KEPT, "w", _read(KEPT) | mine)


def _read(path):
    rows = csv.reader(path.read_text().splitlines()[1:] if path.exists() else ())
    return {Key(*row[:3], int(row[3])): Score(*map(float, row[4:])) for row in rows}


def _write(path, mode, scores):
    with path.open(mode, newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        if not stream.tell():
            writer.writerow(Key._fields + Score._fields)
        writer.writerows([*key, *(f"{x:g}" for x in scores[key])] for key in sorted(scores))
