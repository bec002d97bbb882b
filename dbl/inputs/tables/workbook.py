"""The sheets of an xlsx workbook as rows of text, much as a spreadsheet would export them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice, repeat
from typing import IO, Any, NamedTuple

from dbl.errors import InputError, require
from dbl.inputs.tables.archive import unpack
from dbl.scenario import limits

_MAX_ROWS = 2**20  # The format's own limit.
_FORMULA = re.compile(rb"<(\w+:)?f[\s>]")
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})")


class Sheet(NamedTuple):
    """`exact` holds the texts made from numbers with a fraction: their point is a decimal point."""

    rows: list[list[str]]
    exact: frozenset[str]


class Workbook:
    def __init__(self, file: IO[bytes], name: str) -> None:
        self.name = name
        self._parts = unpack(
            file, name, limits.MAX_WORKBOOK_BYTES, lambda part: part.endswith((".xml", ".rels"))
        )
        require(
            any(part.endswith("workbook.xml") for part in self._parts),
            f"{name} is an archive or a workbook of another kind than xlsx: save it as CSV or xlsx",
        )
        with self._refusing():
            self._values = self._load(data_only=True)
            sheets = self._values.worksheets
            self.titles = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
            self.hidden = [sheet.title for sheet in sheets if sheet.sheet_state != "visible"]

    def sheet(self, title: str, first_rows: int | None = None) -> Sheet:
        with self._refusing():
            return self._sheet(title, first_rows)

    def _sheet(self, title: str, first_rows: int | None) -> Sheet:
        values = self._values[title]
        source = self._parts[values._worksheet_path]
        formulas = self._formulas[title] if _FORMULA.search(source) else None
        # Some writers state too small a range, which would cut off rows.
        for sheet in (values, formulas or values):
            sheet.reset_dimensions()
        # A script that writes a formula cannot work it out: it leaves no value, or a 0 and a flag.
        stale = any(b'fullCalcOnLoad="1"' in p for n, p in self._parts.items() if "workbook" in n)
        typed = formulas.iter_rows() if formulas else repeat(())
        rows: list[list[str]] = []
        exact: set[str] = set()
        width = 0
        for cells, twins in islice(zip(values.iter_rows(), typed, strict=False), first_rows):
            row = ["" if cell.value is None else _text(cell) for cell in cells]
            exact.update(t for c, t in zip(cells, row, strict=True) if t and type(c.value) is float)
            for at, (cell, twin) in enumerate(zip(cells, twins, strict=False)):
                unsaved = cell.value is None or (stale and cell.value == 0)
                if twin.data_type == "f" and cell.data_type == "n" and unsaved:
                    row[at] = str(getattr(twin.value, "text", twin.value))
            rows.append(row)
            width = max(width, len(row))
            self._check_size(len(rows), width)
        self._fill_merged(rows, source)
        filled = max((at + 1 for row in rows for at, text in enumerate(row) if text), default=0)
        return Sheet(
            [(row + [""] * (filled - len(row)))[:filled] for row in rows], frozenset(exact)
        )

    def _fill_merged(self, rows: list[list[str]], source: bytes) -> None:
        """A cell that is merged down several rows is meant for each of them."""
        from openpyxl.utils import column_index_from_string

        cells = 0
        for match in _MERGED.finditer(source):
            column, top = column_index_from_string(match[1].decode()) - 1, int(match[2])
            if 0 < top <= len(rows) and column < len(rows[top - 1]):
                below = rows[top : int(match[3])]
                cells += len(below)
                self._check_size(1, cells)
                for row in below:
                    row += [""] * (column + 1 - len(row))
                    row[column] = rows[top - 1][column]

    def _check_size(self, rows: int, width: int) -> None:
        if rows > _MAX_ROWS or rows * width > limits.MAX_WORKBOOK_CELLS:
            raise InputError(
                f"{self.name} has a sheet past the limit of {limits.MAX_WORKBOOK_CELLS:,} cells: "
                "clear what lies outside the table, or save it as CSV"
            )

    @cached_property
    def _formulas(self) -> Any:
        return self._load(data_only=False)

    def _load(self, data_only: bool) -> Any:
        import openpyxl

        checked = io.BytesIO()
        with zipfile.ZipFile(checked, "w") as archive:
            for part, content in self._parts.items():
                archive.writestr(part, content)
        return openpyxl.load_workbook(
            checked, read_only=True, data_only=data_only, keep_links=False
        )

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
                yield
        except (InputError, ImportError):
            raise
        except Exception as error:  # openpyxl meets damage with errors of every kind.
            cause = " ".join(str(error).split())[:100]
            raise InputError(f"{self.name} is damaged ({cause}): save it again") from None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        value = int(value)
    if isinstance(value, int):
        # An id such as 007 is often the number 7 in the format 000.
        shown = cell.number_format
        return str(value).zfill(0 if shown.strip("0") else min(len(shown), 30))
    if (
        isinstance(value, datetime.datetime)
        and value.year == 1900
        and "y" not in cell.number_format
    ):
        # A time of 24:00 or later is held as a day of January 1900.
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value)
