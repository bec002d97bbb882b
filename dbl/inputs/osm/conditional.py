"""Tags such as `access:conditional=no @ (Mo-Fr 07:00-19:00)`, as they stand at one moment."""

import operator
import re
from collections.abc import Mapping
from typing import NamedTuple

from dbl.inputs.osm.hours import Moment, in_hours

Tags = Mapping[str, str]

SUFFIX = ":conditional"
# Conditions on other keys, such as those for bicycles or parking, change nothing here.
_READ_KEYS = re.compile(
    r"(access|vehicle|motor_vehicle|motorcar|bus|psv|hov|busway|oneway|lanes|maxspeed|restriction"
    r"|locked)(:(?!bicycle|hgv|foot|moped|motorcycle|goods|taxi|trailer)\w+)*:conditional"
)
_MAX_LENGTH = 255  # OpenStreetMap's own limit on a value
# Conditions are put to an ordinary car on a dry day. Tonnes and metres.
_CAR = {
    "weight": 1.5,
    "weightrating": 2.0,
    "axleload": 0.8,
    "length": 4.5,
    "width": 1.8,
    "height": 1.5,
    "occupants": 1.0,
}
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MEASURE = re.compile(rf"(?:max)?({'|'.join(_CAR)}) ?([<>]=?) ?(\d+(?:\.\d+)?) ?[tm]?")
_NEVER = re.compile(
    r"wet|snow|ice|fog|rain|flood(ing)?|delivery|destination|customers?|disabled|residents?"
    r"|permit(_holders?)?|private|emergency|agricultural|forestry|hazmat(:\w+)?|trailer"
)


class TagsNow(NamedTuple):
    """`tags` has each value in force under its plain key, and no conditional keys.

    `lapsed` has, for each other conditional key, a value that it takes at other times. `unread`
    lists the keys with a condition that was not understood, and so does not hold.
    """

    tags: Tags
    in_force: list[str]
    lapsed: Tags
    unread: list[str]


def tags_at(tags: Tags, moment: Moment) -> TagsNow:
    """Of several values whose conditions hold, the last stands."""
    plain = {key: value for key, value in tags.items() if not key.endswith(SUFFIX)}
    in_force, lapsed, unread = [], {}, []
    for key in tags:
        if key in plain or not _READ_KEYS.fullmatch(key):
            continue
        base = key.removesuffix(SUFFIX)
        results = [(value, _holds(condition, moment)) for value, condition in _clauses(tags[key])]
        if base.startswith("lanes:") and re.fullmatch("[1-9]", plain.get(base, "")):
            # Here `yes` only gives the hours of the lanes that the plain key counts.
            results = [(plain[base] if v == "yes" else v, holds) for v, holds in results]
        holding = [value for value, holds in results if holds]
        if not results or any(holds is None for _, holds in results):
            unread.append(base)
        if holding:
            plain[base] = holding[-1]
            in_force.append(base)
        elif base not in unread:
            lapsed[base] = results[-1][0]
    return TagsNow(plain, in_force, lapsed, unread)


def _clauses(text: str) -> list[tuple[str, str]]:
    """Values with their conditions. Either may hold semicolons, so the @ signs lead."""
    value, *parts = text.split("@")
    if not parts or len(text) > _MAX_LENGTH:
        return []
    clauses = []
    for part in parts[:-1]:
        cut = part.find(";", part.rindex(")")) if ")" in part else part.rfind(";")
        if cut < 0:
            return []
        clauses.append((value.strip(), part[:cut]))
        value = part[cut + 1 :]
    return [*clauses, (value.strip(), parts[-1])]


def _holds(condition: str, moment: Moment) -> bool | None:
    terms = re.split(r"\band\b", re.sub(r"[()]", " ", condition.lower()))
    results = [_term_holds(" ".join(term.split()).strip("; "), moment) for term in terms]
    return False if False in results else None if None in results else True


def _term_holds(term: str, moment: Moment) -> bool | None:
    if measure := _MEASURE.fullmatch(term):
        return _COMPARE[measure[2]](_CAR[measure[1]], float(measure[3]))
    return False if _NEVER.fullmatch(term) else in_hours(term, moment)
