"""The study area's box, and what was probably meant by one that cannot be right."""

import math
from collections.abc import Sequence

from dbl.errors import InputError, require

MAX_SIDE_KM = 500.0
_KM_PER_DEGREE = 111.2
# A box that is this long, and this many times as long as it is wide, has a wrong digit or sign.
_STRIP_KM, _STRIP_RATIO = 100.0, 20.0
_WANTED = "network.bbox must be [west,south,east,north] in degrees"


def check_bbox(bbox: Sequence[float]) -> None:
    require(len(bbox) == 4, f"{_WANTED}, not {list(bbox)}")
    if _is_plausible(*bbox):
        return
    if not _is_box(*bbox):
        raise InputError(f"{_WANTED}, not {list(bbox)}{_likely_cause(*bbox)}")
    wide_km, high_km = _sides_km(*bbox)
    cause = _likely_cause(*bbox) or f": check it, or study a part under {MAX_SIDE_KM:g} km across"
    raise InputError(f"{_WANTED}, and {list(bbox)} is {wide_km:,.0f} by {high_km:,.0f} km{cause}")


def _is_box(west: float, south: float, east: float, north: float) -> bool:
    return -180 <= west < east <= 180 and -90 <= south < north <= 90


def _sides_km(west: float, south: float, east: float, north: float) -> tuple[float, float]:
    shrink = math.cos(math.radians((south + north) / 2))
    return (east - west) * shrink * _KM_PER_DEGREE, (north - south) * _KM_PER_DEGREE


def _is_plausible(*bbox: float) -> bool:
    if not _is_box(*bbox):
        return False
    short_km, long_km = sorted(_sides_km(*bbox))
    return long_km <= min(MAX_SIDE_KM, max(_STRIP_KM, _STRIP_RATIO * short_km))


def _likely_cause(a: float, b: float, c: float, d: float) -> str:
    if max(map(abs, (a, b, c, d))) > 360:
        return ": these look like metres, so convert them to longitude and latitude"
    guesses = [
        ("the corners are swapped", (a, c), (b, d)),
        ("the order is west,east,south,north", (a, b), (c, d)),
        ("the order is south,north,west,east", (c, d), (a, b)),
        ("latitude comes first", (b, d), (a, c)),
        ("a minus sign is missing", (-abs(a), -abs(c)), (b, d)),
        ("a minus sign is missing", (a, c), (-abs(b), -abs(d))),
    ]
    found = []
    for cause, lons, lats in guesses:
        box = [min(lons), min(lats), max(lons), max(lats)]
        if _is_plausible(*box):
            found.append((max(_sides_km(*box)), f"{cause}, write [{','.join(map(str, box))}]"))
    # Of two readings that each give a box, the far smaller one is meant.
    likely = [text for km, text in found if km < 5 * min(found)[0]]
    shown = likely[:2] if likely and "order" in likely[0] else likely[:1]
    return ". If " + "; if ".join(shown) if shown else ""
