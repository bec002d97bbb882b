"""The one reader for tables, however a person or a spreadsheet saved them."""

import csv
import io
import math
from collections.abc import Collection, Container, Iterable, Iterator
from functools import cache
from itertools import chain, compress, islice
from operator import itemgetter
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.errors import InputError, require
from dbl.inputs.tables.archive import ZIP_START
from dbl.inputs.tables.columns import ColumnBuilder, Table, match_id
from dbl.inputs.tables.header import (
    HEADER_WITHIN_LINES,
    Aliases,
    Header,
    check_header,
    column_keys,
    find_header,
    rivals,
)
from dbl.inputs.tables.text import (
    STRAY_BYTES,
    Source,
    clean_cell,
    encoding_notes,
    encoding_of,
    name_of,
    parse_number,
    read_bytes,
    read_text,
    safe_cell,
)
from dbl.inputs.tables.usage import some, track_notes, track_table
from dbl.inputs.tables.workbook import Workbook
from dbl.scenario import Note

__all__ = ["Table", "column_keys", "match_id", "read_table", "read_text", "safe_cell"]

TABLE_SUFFIXES = (".csv", ".xlsx")

_DELIMITERS = ",;\t|"
# Small enough that a chunk's rows are freed before the garbage collector ages them.
_CHUNK_ROWS = 500
_MAX_SHEETS = 100

csv.field_size_limit(2**31 - 1)  # a polygon in one cell can pass the default of 128 kB


def read_table(
    source: Source,
    required: Collection[str] = (),
    optional: Collection[str] | None = None,
    aliases: Aliases | None = None,
    name: str | None = None,
    keep: tuple[str, Container[str]] | None = None,
    *,
    blanks: Collection[str] = (),
    standard: bool = False,
) -> Table:
    """Read delimited text or xlsx from a file, zip member or bytes.

    Naming the `optional` columns skips all the others.
    `aliases` gives other headings under which a column may come, the likeliest first.
    `keep` is a required column and the values whose rows are wanted; other rows take no memory.
    `blanks` are texts that the format defines as blank, in any column.
    `standard` is for a format in which columns that are not read are usual, and need no note.
    """
    name = name or name_of(source)
    aliases = {**dict.fromkeys((*required, *(optional or ())), ()), **(aliases or {})}
    data = read_bytes(source)
    file = (_Sheet if data.startswith(ZIP_START) else _Text)(data, name, required, aliases)
    header = file.header
    check_header(header, f"{name}, {file.row_word} {header.line}", required, aliases)
    wanted = {
        key: position
        for position, key in enumerate(header.keys)
        if optional is None or key in required or key in optional
    }
    builders = {key: ColumnBuilder() for key in wanted}
    width, rows, too_long = len(header.keys), 0, None
    is_kept = cache(lambda cell: keep is not None and clean_cell(cell) in keep[1])
    kept = bytearray()
    empty = set(range(width)) - set(wanted.values())
    while chunk := list(islice(file.rows, _CHUNK_ROWS)):
        if set(map(len, chunk)) != {width}:
            for number, row in enumerate(chunk, rows):
                if too_long is None and any(map(clean_cell, row[width:])):
                    too_long = number
                row.extend([""] * (width - len(row)))
        rows += len(chunk)
        if keep is not None:
            mask = bytes(map(is_kept, map(itemgetter(wanted[keep[0]]), chunk)))
            kept += mask
            chunk = list(compress(chunk, mask))
        empty = {at for at in empty if not any(map(itemgetter(at), chunk))}
        for key, position in wanted.items():
            builders[key].extend(map(itemgetter(position), chunk))
    numbers = file.line_numbers(rows)
    if too_long is not None:
        raise InputError(
            f"{name}, line {numbers[too_long]}: there are more cells than the header's {width}: "
            f"quote any text that holds {file.delimiter!r}"
        )
    columns = {key: builder.finish(blanks) for key, builder in builders.items()}
    empty |= {at for key, at in wanted.items() if not any(columns[key].values)}
    filled = {key: header.labels[at] for at, key in enumerate(header.keys) if at not in empty}
    table = Table(
        name,
        columns,
        numbers if keep is None else numbers[np.frombuffer(kept, bool)],
        {key: header.labels[position] for key, position in wanted.items()},
        file.delimiter,
        track_notes(*file.notes, *_above_header(file)),
        file.row_word,
        track_table(name, filled, standard, rivals(filled, aliases)),
        file.exact,
    )
    return _without_filler(table)


class _Text:
    """Delimited text. `rows` are those below the header, and `top` the first of the file."""

    row_word = "line"
    exact: frozenset[str] = frozenset()

    def __init__(self, data: bytes, name: str, required: Collection[str], aliases: Aliases) -> None:
        self.name, self._data, self._encoding = name, data, encoding_of(data, name)
        self.notes = encoding_notes(data, self._encoding, name)
        lines = list(islice(self._lines(0), HEADER_WITHIN_LINES))
        readings = []
        for delimiter in _DELIMITERS:
            self.delimiter = delimiter
            top = [next(self._split([line])) for line in lines]
            if header := find_header(top, required, aliases):
                readings.append((header, self.delimiter, top))
        require(readings, f"{name} is empty")
        self.header, self.delimiter, self.top = max(readings, key=lambda found: found[0].score)
        self._reader = self._split(self._lines(self.header.line))
        self.rows: Iterator[list[str]] = self._reader

    def line_numbers(self, rows: int) -> NDArray[np.int64]:
        """The line on which each row starts. A cell that spans lines must be well quoted."""
        line = self.header.line + 1
        if self._reader.line_num == rows:
            return np.arange(rows) + line
        pending: list[str] = []

        def remembered() -> Iterator[str]:
            for text in self._lines(self.header.line):
                pending.append(text)
                yield text

        starts = []
        for _ in self._split(remembered()):
            try:
                if len(pending) > 1:
                    list(self._split(pending, strict=True))
            except csv.Error:
                raise InputError(f"{self.name}, line {line}: a quote is not closed") from None
            starts.append(line)
            line += len(pending)
            pending.clear()
        return np.array(starts)

    def _lines(self, skip: int) -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(self._data), self._encoding, errors=STRAY_BYTES)
        # The last, empty line lets a quote left open on the line before it be noticed.
        return chain(islice(stream, skip, None), ["\n"])

    def _split(self, lines: Iterable[str], strict: bool = False) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)


class _Sheet:
    """The first sheet of a workbook that has the columns, with the members of `_Text`."""

    row_word = "row"
    delimiter = ""

    def __init__(self, data: bytes, name: str, required: Collection[str], aliases: Aliases) -> None:
        self.name, book = name, Workbook(data, name)
        require(len(book.titles) <= _MAX_SHEETS, f"{name} has more than {_MAX_SHEETS} sheets")
        tops = ((title, book.sheet(title, HEADER_WITHIN_LINES).rows) for title in book.titles)
        headers = {t: found for t, top in tops if (found := find_header(top, required, aliases))}
        require(headers, f"{name} is empty")

        def fit(header: Header) -> int:
            return header.score[0] if required else sum(map(bool, header.labels)) > 1

        title = max(headers, key=lambda title: fit(headers[title]))
        rows, self.exact = book.sheet(title)
        self.top = rows[:HEADER_WITHIN_LINES]
        self.header = find_header(self.top, required, aliases) or headers[title]
        self.rows = iter(rows[self.header.line :])
        self.notes = []
        if others := [other for other in headers if other != title] + book.hidden:
            alike = sum(h.labels == headers[title].labels for h in headers.values()) > 1
            text = f"{PurePath(name).name}: sheet {title!r} is read, and not {some(others)}."
            self.notes.append(Note("caveat" if alike else "dropped", text))

    def line_numbers(self, rows: int) -> NDArray[np.int64]:
        return np.arange(rows) + self.header.line + 1


def _above_header(file: _Text | _Sheet) -> list[Note]:
    """A title is passed over, but a row of data that was sorted above the header is named."""
    headings = sum(map(bool, file.header.labels))
    for line, row in enumerate(file.top[: file.header.line - 1], 1):
        cells = [cell for cell in map(clean_cell, row) if cell]
        numeric = any(math.isfinite(parse_number(cell)) for cell in cells)
        if len(cells) > max(1, headings / 2) and (numeric or len(cells) == headings):
            where = f"{PurePath(file.name).name}, {file.row_word} {line}"
            text = f"{where}: what lies above the header is not read: {some(cells[:4])}."
            return [Note("caveat" if numeric else "dropped", text)]
    return []


def _without_filler(table: Table) -> Table:
    """Drop empty rows, and the header where it comes again."""
    empty = np.ones(len(table), bool)
    repeated = np.ones(len(table), bool)
    for key, (values, codes) in table.columns.items():
        label = table.labels[key].casefold()
        empty &= codes == (values.index("") if "" in values else -1)
        if repeated.any():
            repeated &= np.array([value.casefold() == label for value in values], bool)[codes]
    return table.select(~(empty | repeated))
