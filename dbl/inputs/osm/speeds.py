"""Speed limits: a number, or a code such as DE:urban for the limit that the law implies."""

import re

from dbl.inputs.osm.access import side, values
from dbl.inputs.osm.conditional import Tags

_MPH = 1.609344
_KM_H_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MPH, "knots": 1.852}
_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?)\s*(km/h|kmh|kph|mph|knots|)")
_CODE = re.compile(r"(([a-z]{2})(?:-\w+)?):(?:(?:zone:?)?(\d{1,3})|([a-z_:]+))")
_WALK_KM_H = 7.0
_IN_MPH = ("gb", "uk", "us")
# For each kind of road, the countries with each limit. Those are left out in which it depends on
# more than the code says, and so are German motorways, which have none.
_LIMITS: dict[str, dict[float, str]] = {
    "urban": {
        20: "gb-wls",
        30: "be-bru gb uk",
        40: "ar ph",
        50: "at au be bg ch cz de dk ee es fi fr gr hr hu ie il is it lt lu lv nl no nz pl pt ro "
        "rs se si sk tr tw ua",
        60: "by jp kz ru za",
    },
    "rural": {
        60: "gb uk jp",
        70: "be-bru be-vlg se",
        80: "ch dk fi fr nl no ph",
        90: "be bg by cz ee es gr hr hu it kz lt lu lv pl pt ro rs ru si sk tr ua",
        100: "at au de nz za",
        110: "ar",
    },
    "trunk": {90: "es", 100: "at ch nl pt ro", 110: "cz fr hr hu it si", 120: "pl"},
    "motorway": {
        70: "gb uk",
        110: "by no ru se",
        120: "be ch es fi ie pt za",
        130: "at cz dk fr gr hr hu it lt lu nl ro rs si sk ua",
        140: "bg pl",
    },
    "living_street": {_WALK_KM_H: "at de", 15: "nl", 20: "be by ch cz es fr hu lv pl ru sk ua"},
    "bicycle_road": {30: "at be de"},
    "nsl_restricted": {20: "gb-wls", 30: "gb uk"},
    "nsl_single": {60: "gb uk"},
    "nsl_dual": {70: "gb uk"},
}
_IMPLIED = {
    (place, kind): limit
    for kind, limits in _LIMITS.items()
    for limit, places in limits.items()
    for place in places.split()
}
_LIMIT_KEYS = ("maxspeed:motorcar", "maxspeed", "maxspeed:lanes")
_CODE_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")


def speed_limit_km_h(tags: Tags, forward: bool) -> float | None:
    """The limit that is stated, or else the one that is implied."""
    for key in _LIMIT_KEYS + _CODE_KEYS:
        items = values(tags.get(f"{key}:{side(forward)}") or tags.get(key, ""))
        speeds = [speed for item in items if (speed := _implied_km_h(item))]
        if key in _LIMIT_KEYS:
            # A unit at the end of a list holds for all of it.
            matches = [match for item in items if (match := _SPEED.fullmatch(item))]
            speeds += [float(m[1]) * _KM_H_PER_UNIT[m[2] or matches[-1][2]] for m in matches]
        if plausible := [speed for speed in speeds if 5 <= speed <= 200]:
            return min(plausible)
    return None


def _implied_km_h(text: str) -> float | None:
    code = _CODE.fullmatch(text)
    if not code:
        return _WALK_KM_H if text == "walk" else None
    region, country, number, kind = code.groups()
    limit = float(number) if number else _IMPLIED.get((region, kind), _IMPLIED.get((country, kind)))
    return limit and limit * (_MPH if country in _IN_MPH else 1.0)
