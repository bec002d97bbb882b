"""A table's file, whether text, a workbook or Parquet, as a header and batches of rows."""

import csv
import io
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import PurePath
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from dbl.errors import InputError, require
from dbl.inputs.tables.archive import ZIP_START
from dbl.inputs.tables.header import (
    HEADER_WITHIN_LINES,
    Aliases,
    Header,
    check_header,
    column_keys,
    find_header,
    lost_rows,
)
from dbl.inputs.tables.text import (
    PARQUET_START,
    Source,
    clean_cell,
    encoding_notes,
    encoding_of,
    open_bytes,
    refusing_damage,
    start_of,
    unpacked,
)
from dbl.inputs.tables.usage import some
from dbl.inputs.tables.workbook import Workbook
from dbl.scenario import Note, limits

_DELIMITERS = ",;\t|"
_MAX_SHEETS = 100
# The first batch is small, so that a look at the start of a file is quick.
_FIRST_CHARACTERS, _BATCH_CHARACTERS, _BATCH_ROWS = 2**18, 2**23, 2**17
_ENCODING_BYTES = 2**22
_MAX_BATCH_CELLS = 2**25

csv.field_size_limit(limits.MAX_LINE_CHARACTERS)  # A polygon can pass the default of 128 kB.


class Batch(NamedTuple):
    """Rows of a table: the line of each, and an Arrow array for each column that was asked for.

    `overfull` lists the lines that have more cells than the header, which are left out.
    """

    lines: NDArray[np.int64]
    cells: list[Any]
    overfull: Sequence[int] = ()


class TableFile:
    """`top` holds the file's first rows. `exact` is as in `Table`."""

    name: str
    header: Header
    top: list[list[str]]
    notes: list[Note]
    row_word = "row"
    delimiter = ""
    exact: frozenset[str] = frozenset()

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        raise NotImplementedError

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}, {self.row_word} {line}: {cause}")

    def overfull(self, line: int) -> InputError:
        cause = f"there are more cells than the header's {len(self.header.keys)}"
        return self.error(line, f"{cause}: quote any text that holds {self.delimiter!r}")


@contextmanager
def open_table(
    source: Source, name: str, required: Collection[str], aliases: Aliases, limit: int | None = None
) -> Iterator[TableFile]:
    """`limit` is the most bytes that the file may hold, or unpack to."""
    with open_bytes(source, limit) as stream:
        file: TableFile
        with refusing_damage(name):
            start = start_of(stream, 4)
            if start == ZIP_START:
                file = _Sheet(stream, name, required, aliases)
            elif start == PARQUET_START:
                file = _Parquet(stream, name, aliases)
            else:
                file = _Text(unpacked(stream), name, required, aliases, limit)
        check_header(file.header, f"{name}, {file.row_word} {file.header.line}", required, aliases)
        file.notes += lost_rows(file.top, file.header, f"{PurePath(name).name}, {file.row_word}")
        yield file


class _Text(TableFile):
    """Delimited text. Its delimiter is the one that gives the best header."""

    row_word = "line"

    def __init__(
        self,
        stream: IO[bytes],
        name: str,
        required: Collection[str],
        aliases: Aliases,
        limit: int | None,
    ) -> None:
        self.name, self.notes, self._limit = name, [], limit or limits.MAX_UNPACKED_BYTES
        encoding = encoding_of(start_of(stream, _ENCODING_BYTES), name)
        self._text = io.TextIOWrapper(stream, encoding, errors="replace")
        lines = list(islice(iter(self._line, ""), HEADER_WITHIN_LINES))
        readings = []
        for delimiter in [
            mark for mark in _DELIMITERS if any(mark in line for line in lines)
        ] or ",":
            self.delimiter = delimiter
            top: list[list[str]] = [next(self._split([line]), []) for line in lines]
            if header := find_header(top, required, aliases):
                readings.append((header, delimiter, top))
        require(readings, f"{name} is empty")
        self.header, self.delimiter, self.top = max(readings, key=lambda found: found[0].score)
        self._below_header = "".join(lines[self.header.line :])

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        line, noted = self.header.line + 1, False
        with refusing_damage(self.name):
            text = self._below_header + self._text.read(_FIRST_CHARACTERS)
            while text := text + self._line():
                limits.check_bytes(
                    f"{self.name} unpacks to over", self._text.buffer.tell(), self._limit
                )
                if not noted and (notes := encoding_notes(text, self._text.encoding, self.name)):
                    self.notes, noted = [*notes, *self.notes], True
                text += "\n" * (not text.endswith("\n"))
                batch, count = (
                    self._regular(text, line, positions)
                    or self._regular(self._evened(text), line, positions)
                    or self._ragged(text, line, positions)
                )
                yield batch
                line += count
                text = self._text.read(_BATCH_CHARACTERS)

    def _regular(self, text: str, line: int, positions: Sequence[int]) -> tuple[Batch, int] | None:
        """Arrow splits text quickly, if each line is one row that is as wide as the header."""
        count, names = text.count("\n"), [str(at) for at in range(len(self.header.keys))]
        spaced_quotes = '"' in text and f'{self.delimiter} "' in text
        if spaced_quotes or count * len(names) > _MAX_BATCH_CELLS:
            return None
        # The added line lets a quote that is left open on the last line be noticed.
        data = f"{text}\n".encode()
        with suppress(pa.ArrowInvalid):
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[at] for at in positions],
                ),
            )
            if len(table) == count + 1:
                cells = [column.combine_chunks()[:count] for column in table.columns]
                return Batch(np.arange(count) + line, cells), count
        return None

    def _evened(self, text: str) -> str:
        """Add or remove blank cells at the end of each line, to give it the header's width."""
        mark, marks = self.delimiter, len(self.header.keys) - 1
        if text.count("\n") * marks > _MAX_BATCH_CELLS:
            return text
        lines = (each if '"' in each else each.rstrip(mark) for each in text[:-1].split("\n"))
        return "".join([f"{each}{mark * (marks - each.count(mark))}\n" for each in lines])

    def _ragged(self, text: str, line: int, positions: Sequence[int]) -> tuple[Batch, int]:
        """Rows of any width, whose cells may span lines if they are well quoted."""
        lines, width = list(io.StringIO(text)), len(self.header.keys)

        def further() -> Iterator[str]:
            for each in chain(iter(self._line, ""), ["\n"]):
                lines.append(each)
                yield each

        count, reader = len(lines), self._split(chain(lines.copy(), further()))
        rows, starts, overfull = [], [], []
        while (start := reader.line_num) < count:
            try:
                row = next(reader)
                if reader.line_num > start + 1:
                    list(self._split(lines[start : reader.line_num], strict=True))
            except csv.Error:
                raise self.error(line + start, "a quote is not closed") from None
            if len(row) > width and any(map(clean_cell, row[width:])):
                overfull.append(line + start)
            elif row:
                rows.append(tuple(row))
                starts.append(line + start)
        if len(rows) * len(positions) > _MAX_BATCH_CELLS:
            raise self.error(line, f"the rows have far fewer cells than the header's {width:,}")
        return Batch(np.array(starts, np.int64), _columns(rows, positions), overfull), len(lines)

    def _line(self) -> str:
        line = self._text.readline(limits.MAX_LINE_CHARACTERS)
        limit = f"the limit of {limits.MAX_LINE_CHARACTERS:,} characters"
        require(len(line) < limits.MAX_LINE_CHARACTERS, f"{self.name} has a line past {limit}")
        return line

    def _split(self, lines: Iterable[str], strict: bool = False) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)


class _Sheet(TableFile):
    """The first sheet of a workbook that has the columns."""

    def __init__(
        self, stream: IO[bytes], name: str, required: Collection[str], aliases: Aliases
    ) -> None:
        self.name, book = name, Workbook(stream, name)
        require(len(book.titles) <= _MAX_SHEETS, f"{name} has more than {_MAX_SHEETS} sheets")
        tops = ((title, book.sheet(title, HEADER_WITHIN_LINES).rows) for title in book.titles)
        headers = {t: found for t, top in tops if (found := find_header(top, required, aliases))}
        require(headers, f"{name} is empty")

        def fit(header: Header) -> int:
            return header.score[0] if required else sum(map(bool, header.labels)) > 1

        title = max(headers, key=lambda title: fit(headers[title]))
        self._rows, self.exact = book.sheet(title)
        self.top = self._rows[:HEADER_WITHIN_LINES]
        self.header = find_header(self.top, required, aliases) or headers[title]
        self.notes = []
        if others := [other for other in headers if other != title] + book.hidden:
            alike = sum(h.labels == headers[title].labels for h in headers.values()) > 1
            text = f"{PurePath(name).name}: sheet {title!r} is read, and not {some(others)}."
            self.notes.append(Note("caveat" if alike else "dropped", text))

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        rows = self._rows[self.header.line :]
        yield Batch(np.arange(len(rows)) + self.header.line + 1, _columns(rows, positions))


class _Parquet(TableFile):
    """Its columns keep their own types, which `as_text` turns into text."""

    delimiter = ","

    def __init__(self, stream: IO[bytes], name: str, aliases: Aliases) -> None:
        import pyarrow.parquet

        self._file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False, buffer_size=2**20)
        labels = self._file.schema_arrow.names
        require(labels and len(set(labels)) == len(labels), f"{name} must name each column once")
        self.name, self.top, self.notes = name, [], []
        self.header = Header(0, labels, column_keys(labels, aliases), (0, True, 0, 0))

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        line, labels = 1, [self.header.labels[at] for at in positions]
        with refusing_damage(self.name):
            for rows in self._file.iter_batches(_BATCH_ROWS, columns=labels, use_threads=False):
                yield Batch(np.arange(len(rows)) + line, [rows[label] for label in labels])
                line += len(rows)


def as_text(cells: Any) -> Any:
    """An Arrow array of any type as one of text. Lists and the like count as blank."""
    if cells.type == pa.string() and not cells.null_count:
        return cells
    try:
        return cells.cast(pa.string()).fill_null("")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.repeat("", len(cells))


def _columns(rows: Sequence[Sequence[str]], positions: Sequence[int]) -> list[Any]:
    return [
        pa.array([row[at] if at < len(row) else "" for row in rows], pa.string())
        for at in positions
    ]
