"""What the headings of a TNTP network say: which column is which, and their units."""

import re
from collections.abc import Collection

from dbl.inputs.geometry.units import Stated, unit_named
from dbl.inputs.tables.table import Table
from dbl.inputs.tntp.file import TntpFile
from dbl.scenario import Note

_USUAL = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_NAMES = {
    "init_node": r"init(ial)?_?node|tail(_?node)?|from(_?node)?",
    "term_node": r"term(inal)?_?node|head(_?node)?|to(_?node)?",
    "capacity": r"capacity\w*",
    "length": r"length\w*",
    "free_flow_time": r"(free_?flow|ff)_?time\w*|fftt?",
    "lanes": r"((n|no|num|number)_?(of_)?)?lanes",
    "toll": r"toll",
}
_IN_BRACKETS = r"[(\[][^()\[\]]*[)\]]"
# Where spaces divide the headings, these are still one heading each.
_PHRASES = re.compile(
    r"\b(?:(?:init|term|from|to|tail|head) node|free[ -]flow (?:time|speed)|speed limit|link type|"
    r"(?:ff|critical) speed|ff time|(?:number|no\.?) of lanes|capacity per lane)\b"
)


def link_table(file: TntpFile, notes: list[Note]) -> Table:
    """The links, with their columns named by a heading that fits them, or else in usual order."""
    rows = (text.replace(";", " ").split() for _, text in file.rows if text[0].isdigit())
    width = len(next(rows, ()))
    keys = list(_USUAL)
    for text in _headings(file):
        found = _keys(text)
        if len(found) == width and all(found.count(key) == 1 for key in _USUAL):
            keys = found
        elif len(found) == width and not any(key in _USUAL for key in found[len(_USUAL) :]):
            keys = [*_USUAL, *found[len(_USUAL) :]]
        if "lanes" in keys:
            break
    if "lanes" not in keys and any("lanes" in _keys(text)[2:] for text in _headings(file)):
        text = f"{file.path.name} names a column lanes, but its headings do not fit its rows."
        notes.append(Note("caveat", text))
    return file.table(keys, needed=max(map(keys.index, _USUAL)) + 1)


def stated_unit(
    file: TntpFile, heading: str, units: Collection[str], key: str, given: str | None
) -> Stated | None:
    """The user's unit, or the one in brackets after a heading, as in `Length (ft)`."""
    if given:
        return Stated(given, key)
    found = re.search(rf"{heading}[ _]*[(\[](\w+)", " ".join(_headings(file)))
    unit = unit_named(found[1]) if found else None
    return Stated(unit, "the header") if unit and unit in units else None


def capacity_heading(file: TntpFile) -> str:
    """What follows the word capacity, as in `Capacity (per lane)`."""
    pattern = rf"capacity[ _]*({_IN_BRACKETS}|per[ _](?:lane|day))"
    return " ".join(re.findall(pattern, "\n".join(_headings(file))))


def _headings(file: TntpFile) -> list[str]:
    words = [text for _, text in file.rows[:5] if text[0].isalpha()]
    return [t.lower() for t in (file.metadata.get("ORIGINAL HEADER", ""), *file.comments, *words)]


def _keys(heading: str) -> list[str]:
    text = re.sub(_IN_BRACKETS, "", heading).strip(" \t;~")
    labels = text.split("\t")
    if len(labels) < len(_USUAL):
        labels = _PHRASES.sub(lambda phrase: phrase[0].replace(" ", "_"), text).split()
    labels = [re.sub(r"[\W_]+", "_", label).strip("_") for label in labels if label.strip()]
    return [
        next((key for key, name in _NAMES.items() if re.fullmatch(name, label)), f"#{position}")
        for position, label in enumerate(labels)
    ]
