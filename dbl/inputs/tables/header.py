"""Which row of a table is its header, and which column each heading stands for."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from dbl.errors import InputError, require
from dbl.inputs.tables.text import clean_cell, parse_number
from dbl.inputs.tables.usage import letters, some
from dbl.scenario import Note

Aliases = Mapping[str, Sequence[str]]

HEADER_WITHIN_LINES = 40
# A shapefile cuts its headings to this length, and tables exported from one keep them so.
_CUT_LENGTH = 10


class Header(NamedTuple):
    """Of two ways to read a file, the one with the higher `score` is right."""

    line: int
    labels: list[str]
    keys: list[str]
    score: tuple[int, bool, int, int]


def column_keys(labels: Sequence[str], aliases: Aliases | None = None) -> list[str]:
    """Headings in lower case with underscores, then renamed. Blanks and repeats get a number.

    A name in `aliases` is also found without its underscores, or cut to ten characters.
    """
    keys = [_plain(label) for label in labels]
    aliases = aliases or {}
    spelt = [letters(key) for key in keys]
    cut = [
        (at, key, _starting_with(key, aliases))
        for at, key in enumerate(keys)
        if len(labels[at]) == _CUT_LENGTH
    ]
    for key, others in aliases.items():
        if key in keys:
            continue
        found = [at for name in others for at, other in enumerate(keys) if other == name]
        # TwoWay, two.way and allowed_us can each mean only one thing.
        found += [
            at
            for name in map(letters, (key, *others))
            for at, other in enumerate(keys)
            if other not in aliases and spelt[at] == name
        ]
        found += [at for at, other, meant in cut if meant == [key] and keys[at] == other]
        if found:
            keys[found[0]] = key
    seen = {""}
    for position, key in enumerate(keys):
        if key in seen:
            keys[position] = f"{key}#{position + 1}"
        seen.add(key)
    return keys


def rivals(keys: Collection[str], aliases: Aliases) -> dict[str, str]:
    """The columns that could have stood for a key, had another column not done so."""
    return {
        name: key
        for key, others in aliases.items()
        if key in keys
        for name in others
        if name in keys
    }


def find_header(
    rows: list[list[str]], required: Collection[str], aliases: Aliases
) -> Header | None:
    """The first row with the required columns, or else the first as wide as the data."""
    cleaned = [[clean_cell(cell) for cell in row] for row in rows]
    widths = Counter(len(row) for row in reversed(cleaned) if any(row))
    if not widths:
        return None
    usual = widths.most_common(1)[0][0]
    fullest = max(sum(map(bool, row)) for row in cleaned)
    headers = []
    for line, labels in enumerate(cleaned, 1):
        if filled := sum(map(bool, labels)):
            keys = column_keys(labels, aliases)
            wide = len(labels) >= usual and (filled > fullest / 2 or filled == fullest)
            found = sum(key in keys for key in required or aliases)
            # With no column required, it takes two known headings: one may be a row's "Total".
            found = found if required else int(found > 1)
            headers.append(Header(line, labels, keys, (found, wide, usual if wide else 0, -line)))
            if required and found == len(required):
                break
    return max(headers, key=lambda header: header.score)


def check_header(header: Header, where: str, required: Collection[str], aliases: Aliases) -> None:
    for key in required:
        if key not in header.keys:
            also = "".join(f" or {other}" for other in aliases.get(key, ())[:3])
            found = some(header.labels)
            raise InputError(f"{where}: there is no column {key}{also}; the header has {found}")
        twice = any(other.startswith(f"{key}#") for other in header.keys)
        require(not twice, f"{where}: there are two columns called {key}")


def lost_rows(top: list[list[str]], header: Header, where: str) -> list[Note]:
    """A title is passed over, but a row of data that was sorted above the header is named."""
    headings = sum(map(bool, header.labels))
    for line, row in enumerate(top[: header.line - 1], 1):
        cells = [cell for cell in map(clean_cell, row) if cell]
        numeric = any(math.isfinite(parse_number(cell)) for cell in cells)
        if len(cells) > max(1, headings / 2) and (numeric or len(cells) == headings):
            text = f"{where} {line}: what lies above the header is not read: {some(cells[:4])}."
            return [Note("caveat" if numeric else "dropped", text)]
    return []


def _plain(label: str) -> str:
    return re.sub(r"[\s\-()\[\]]+", "_", label.casefold()).strip("_")


def _starting_with(start: str, aliases: Aliases) -> list[str]:
    return [
        key
        for key, others in aliases.items()
        if any(name.startswith(start) for name in (key, *others))
    ]
