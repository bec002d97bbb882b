"""The text of TNTP files: metadata in angle brackets, comments after ~, rows that end in ;."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dbl.errors import InputError, require
from dbl.inputs.tables.columns import ColumnBuilder, Table
from dbl.inputs.tables.text import parse_number, read_text


class TntpFile(NamedTuple):
    """`rows` holds the number and text of each line of data."""

    path: Path
    metadata: dict[str, str]
    comments: list[str]
    rows: list[tuple[int, str]]

    def number(self, key: str) -> float | None:
        if key not in self.metadata:
            return None
        value = parse_number(self.metadata[key])
        require(value >= 0, f"{self.path}: <{key}> must be a number, not {self.metadata[key]!r}")
        return value

    def table(self, keys: Sequence[str], needed: int) -> Table:
        """Columns by position. Lines of words above the first row of numbers are headings."""
        lines: list[int] = []
        rows: list[list[str]] = []
        for line, text in self.rows:
            cells = text.replace(";", " ").split()
            numeric = [parse_number(cell.replace(",", ".")) >= -np.inf for cell in cells[:needed]]
            if not cells or (not rows and sum(numeric) < needed - 1):
                continue
            if len(cells) < needed:
                wanted = ", ".join(keys[:needed])
                raise InputError(f"{self.path}, line {line}: a row must hold {wanted}")
            lines.append(line)
            rows.append(cells + [""] * len(keys))
        require(rows, f"{self.path} has no rows of {', '.join(keys[:needed])}")
        return self._columns(keys, rows, lines)

    def trips(self) -> Table:
        """The `Origin` blocks as rows of origin, destination and trips."""
        lines, rows, origin = [], [], None
        for line, text in self.rows:
            if heading := re.match(r"origin\s+([^\s;]+)", text, re.IGNORECASE):
                origin, text = heading[1], text[heading.end() :]
            elif origin is None and ":" not in text:
                continue
            cells = text.replace(";", " ").replace(":", " : ").split()
            if origin is None or len(cells) % 3 or set(cells[1::3]) - {":"}:
                wanted = "'Origin 1', and under it entries such as '2 : 100;'"
                raise InputError(f"{self.path}, line {line}: a trips file holds {wanted}")
            rows += [(origin, *pair) for pair in zip(cells[::3], cells[2::3], strict=True)]
            lines += [line] * (len(cells) // 3)
        require(rows, f"{self.path} holds no trips: there is no 'Origin' line with entries")
        return self._columns(("origin", "destination", "trips"), rows, lines)

    def _columns(
        self, keys: Sequence[str], rows: Sequence[Sequence[str]], lines: list[int]
    ) -> Table:
        columns = {
            key: ColumnBuilder(row[i] for row in rows).finish() for i, key in enumerate(keys)
        }
        return Table(str(self.path), columns, np.array(lines), {key: key for key in keys}, "\t")


def read_tntp_file(path: Path) -> TntpFile:
    file = TntpFile(path, {}, [], [])
    for number, line in enumerate(read_text(path).splitlines(), 1):
        text, _, comment = line.partition("~")
        text = text.replace("\ufeff", "").strip()
        if comment:
            file.comments.append(comment)
        if tag := re.match(r"<([^>]*)>(.*)", text):
            file.metadata[" ".join(tag[1].upper().split())] = tag[2].strip(" \t;")
        elif text:
            file.rows.append((number, text))
    return file
