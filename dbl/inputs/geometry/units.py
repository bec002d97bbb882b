"""The units of a network file, checked against its geometry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.errors import InputError, require
from dbl.inputs.geometry.geo import (
    WGS84,
    Coordinates,
    local_crs,
    looks_like_lonlat,
    project,
    to_lonlat,
)
from dbl.inputs.tables.columns import Table
from dbl.scenario import Note

# No coordinate, length, time or speed is larger in any unit, and sums of these cannot overflow.
LARGEST = 1e12
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "0.01h": 36.0}
METRES_PER_S = {"km/h": 1 / 3.6, "mph": 0.44704, "m/s": 1.0}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "ft": "foot feet",
    "mi": "mile miles",
    "s": "sec second seconds",
    "min": "mins minute minutes",
    "h": "hr hour hours",
    "km/h": "kmh kph kmph km/hr",
    "mph": "mi/h",
    "m/s": "mps",
}
# The median of a link's length over its drawn length. Roads bend and coordinates are rough, but
# no ratio may fit both kilometres and miles. A stated unit gets more benefit of the doubt.
_FITS = (0.85, 1.3)
_FITS_IF_STATED = (0.7, 1.45)
_PLAUSIBLE_KM_H = (8.0, 150.0)
_CITY_DEGREES = 5.0
_LONGEST_USUAL_LINK_M = 30_000.0
_SHORTEST_USUAL_LINK_M = 10.0
# How far lengths may miss every unit before they tell against a guess of degrees. Lengths that
# follow the geometry closely are distances. Others may be times or costs, and say less.
_MISS_OF_DISTANCES = 1.6
_MISS_OF_COSTS = 4.0
_CLOSE_QUARTILES = 1.3
_MERCATOR_WITHIN = 0.025
_LOCAL_AXES = Note(
    "assumed", "Coordinates are taken as local axes, not placed on the globe (network.crs)."
)
_DEGREES = Note("assumed", "Coordinates are taken as longitude and latitude (network.crs).")


class Stated(NamedTuple):
    """A unit, and the file or key that gave it."""

    unit: str
    by: str

    @property
    def by_user(self) -> bool:
        return self.by.startswith("network.")


@dataclass(frozen=True)
class Frame:
    """How a file's coordinates become metres: by projection, or else by `scale`.

    `guessed` marks degrees that nothing states, which the file's lengths may yet overrule.
    """

    source_crs: str | None = None
    crs: str | None = None
    scale: float = 1.0
    guessed: bool = False

    def to_metres(self, x: Floats, y: Floats) -> Coordinates:
        return project(x * self.scale, y * self.scale, self.source_crs, self.crs)


class Lengths(NamedTuple):
    """`unit` is that of the file's lengths, or None if the geometry stands in for them."""

    metres: Floats
    unit: str | None
    frame: Frame
    notes: list[Note]


def unit_named(word: str) -> str | None:
    word = word.strip().lower()
    return next((u for u, others in _SPELLINGS.items() if word in (u, *others.split())), None)


def magnitudes(table: Table, key: str, default: float | None = None) -> Floats:
    """A column of lengths, times, speeds or trips."""
    values = table.numbers(key, default, low=0)
    for row in np.flatnonzero(values > LARGEST)[:1]:
        raise table.error(row, f"{table.labels[key]} is {values[row]:g}, which is too large")
    return values


def find_frame(
    x: Floats, y: Floats, ends: NDArray[np.int64], crs: str | None, name: str
) -> tuple[Frame, list[Note]]:
    """Place nodes on the globe if their `crs` is known or they look like degrees of one city."""
    if crs is None:
        drawn_m = np.hypot(np.diff(x[ends]), np.diff(y[ends])) * 111_000
        compact = max(np.ptp(x), np.ptp(y)) < _CITY_DEGREES
        if looks_like_lonlat(x, y) and compact and np.median(drawn_m) < _LONGEST_USUAL_LINK_M:
            return Frame(WGS84, local_crs(x, y), guessed=True), []
        return Frame(), [_LOCAL_AXES]
    if crs == "local":
        return Frame(), []
    lon, lat = to_lonlat(x, y, crs)
    require(
        looks_like_lonlat(lon, lat),
        f"{name}: coordinates such as {x[0]:g}, {y[0]:g} do not fit {crs}: set network.crs",
    )
    return Frame(crs, local_crs(lon, lat)), []


def fit_lengths(
    lengths: Floats,
    drawn: Callable[[Frame], Floats],
    frame: Frame,
    stated: Stated | None,
    name: str,
) -> Lengths:
    """Reconcile a file's lengths, 0 where blank, with its geometry, which `drawn` measures."""
    drawn_m, notes = drawn(frame), [_DEGREES] * frame.guessed
    known = (lengths > 0) & (drawn_m > 0)
    ratios = lengths[known] / drawn_m[known]
    if frame.crs and known.any() and not (stated and stated.unit == "geometry"):
        stretched = _mercator_unit(ratios, frame)
        if stretched and (not stated or (stated.unit == stretched and not stated.by_user)):
            lengths = np.where(known, drawn_m / METRES[stretched], lengths)
            text = (
                f"The lengths in {name} are stretched as Web Mercator stretches them here, so "
                "links are measured on the geometry (network.length_unit keeps them)."
            )
            notes.append(Note("assumed", text))
        elif frame.guessed and not stretched and _tell_against_degrees(ratios):
            require(
                stated,
                f"{name}: the lengths fit no unit if the coordinates are degrees. For local axes, "
                "set network.crs=local and network.length_unit; for degrees, network.crs=4326",
            )
            frame, notes = Frame(), [_LOCAL_AXES]
            drawn_m = drawn(frame)
    unit, fitted, found = settle_lengths(lengths, drawn_m, frame, stated, name)
    drawn_m = drawn_m if fitted == frame else drawn(fitted)
    metres = np.where(lengths > 0, lengths * METRES[unit], drawn_m) if unit else drawn_m
    return Lengths(metres, unit, fitted, notes + found)


def settle_lengths(
    lengths: Floats, drawn: Floats, frame: Frame, stated: Stated | None, name: str
) -> tuple[str | None, Frame, list[Note]]:
    """The unit of `lengths`, or None if the geometry must stand in for them.

    `drawn` is each link's length in `frame`. Local axes get their scale from the lengths.
    """
    known = (lengths > 0) & (drawn > 0)
    if not known.any() or (stated and stated.unit == "geometry"):
        text = "Link lengths are measured on the geometry"
        text += "." if frame.crs else ", whose axes are taken as metres."
        unit = stated.unit if stated and stated.unit in METRES else None
        return unit, frame, [Note("assumed", text)]
    ratio = float(np.median(lengths[known] / drawn[known]))
    if frame.crs is None:
        return _on_local_axes(ratio, float(np.median(lengths[known])), stated, name)
    fitting = next((unit for unit in METRES if _fits(ratio * METRES[unit], _FITS)), None)
    if stated is None and fitting:
        text = f"Lengths are taken as {fitting}, which fits the geometry (network.length_unit)."
        return fitting, frame, [Note("assumed", text)]
    if stated is None:
        text = (
            f"The lengths in {name} fit the geometry in no unit, so links are measured on the "
            "geometry (network.length_unit)."
        )
        return None, frame, [Note("caveat", text)]
    times = ratio * METRES[stated.unit]
    if _fits(times, _FITS_IF_STATED):
        text = f"Lengths are in {stated.unit}, as {stated.by} says, and fit the geometry."
        return stated.unit, frame, [Note("read", text)]
    mismatch = (
        f"{stated.by} gives lengths in {stated.unit}, which makes the links {times:,.4g} times "
        "as long as their geometry"
    )
    if stated.by_user:
        return stated.unit, frame, [Note("caveat", f"{mismatch}.")]
    remedy = f"They fit {fitting}" if fitting else "They fit no unit"
    raise InputError(
        f"{name}: {mismatch}. {remedy}: set network.length_unit={fitting or 'geometry'}"
    )


def check_speeds(speeds_m_s: Floats, stated: Stated | None, key: str, name: str) -> list[Note]:
    """Refuse speeds that no road network has, unless the user's own key gave their unit."""
    if plausible_speeds(speeds_m_s):
        return []
    km_h = _median_km_h(speeds_m_s)
    finding = f"the median free-flow speed comes to {km_h:,.4g} km/h"
    require(stated and stated.by_user, f"{name}: {finding}, so a unit is wrong: set {key}")
    return [Note("caveat", f"With {key} as given, {finding}.")]


def plausible_speeds(speeds_m_s: Floats) -> bool:
    km_h = _median_km_h(speeds_m_s)
    return not km_h or _fits(km_h, _PLAUSIBLE_KM_H)


def _median_km_h(speeds_m_s: Floats) -> float:
    usable = speeds_m_s[np.isfinite(speeds_m_s) & (speeds_m_s > 0)]
    return float(np.median(usable)) * 3.6 if len(usable) else 0.0


def _tell_against_degrees(ratios: Floats) -> bool:
    low, middle, high = np.quantile(ratios, (0.25, 0.5, 0.75)).tolist()
    miss = _MISS_OF_DISTANCES if high <= _CLOSE_QUARTILES * low else _MISS_OF_COSTS
    return not any(_fits(middle * metres, (1 / miss, miss)) for metres in METRES.values())


def _mercator_unit(ratios: Floats, frame: Frame) -> str | None:
    """The unit in which nearly all lengths are 1 / cos(latitude) times the true ones, if any."""
    shrink = float(np.cos(np.radians(to_lonlat(0.0, 0.0, frame.crs)[1])))
    bounds = (1 - _MERCATOR_WITHIN, 1 + _MERCATOR_WITHIN)
    usual = np.quantile(ratios, (0.1, 0.9)).tolist()
    if shrink > 1 - 4 * _MERCATOR_WITHIN or any(
        _fits(usual[0] * metres, bounds) for metres in METRES.values()
    ):
        return None
    return next(
        (u for u in METRES if all(_fits(r * METRES[u] * shrink, bounds) for r in usual)), None
    )


def _fits(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]


def _on_local_axes(
    ratio: float, usual_length: float, stated: Stated | None, name: str
) -> tuple[str, Frame, list[Note]]:
    """Find a unit for the lengths and one for the axes, such that the two agree."""
    usual_m = (_SHORTEST_USUAL_LINK_M, _LONGEST_USUAL_LINK_M)
    likely = sorted(METRES, key=lambda unit: not _fits(usual_length * METRES[unit], usual_m))
    pairs = (
        (unit, axes)
        for unit in ([stated.unit] if stated else likely)
        for axes in METRES
        if _fits(ratio * METRES[unit] / METRES[axes], _FITS)
    )
    if pair := next(pairs, None):
        unit, axes = pair
        text = f"Lengths are taken as {unit} and coordinates as {axes} (network.length_unit)."
        return unit, Frame(scale=METRES[axes]), [Note("assumed", text)]
    if stated is None:
        raise InputError(
            f"{name}: neither the lengths nor the coordinates have a known unit: "
            "set network.length_unit or network.crs"
        )
    text = f"Coordinates are scaled to fit the lengths, in {stated.unit} as {stated.by} says."
    return stated.unit, Frame(scale=ratio * METRES[stated.unit]), [Note("assumed", text)]
