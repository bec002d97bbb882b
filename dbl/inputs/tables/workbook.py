"""The sheets of an xlsx workbook as rows of text, much as a spreadsheet would export them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any, NamedTuple

from dbl.errors import InputError, require
from dbl.inputs.tables.archive import unpack
from dbl.scenario import limits

_MAX_ROWS = 2**20  # The format's own limit.
_FORMULA = re.compile(rb'c r="([A-Z]{1,3}\d{1,7})"([^<>]{0,80})><(?:\w+:)?f\b[^<>]*>([^<]*)')
_ANY_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]{1,3}\d{1,7}):[A-Z]{1,3}(\d{1,7})")


class Sheet(NamedTuple):
    """`exact` holds the texts made from numbers with a fraction: their point is a decimal point."""

    rows: list[list[str]]
    exact: frozenset[str]


class Workbook:
    def __init__(self, file: IO[bytes], name: str) -> None:
        from openpyxl import load_workbook

        self.name = name
        self._parts = unpack(
            file, name, limits.MAX_WORKBOOK_BYTES, lambda part: part.endswith((".xml", ".rels"))
        )
        require(
            any(part.endswith("workbook.xml") for part in self._parts),
            f"{name} is an archive or a workbook of another kind than xlsx: save it as CSV or xlsx",
        )
        # openpyxl is given only the parts whose size was checked.
        with self._refusing():
            with zipfile.ZipFile(checked := io.BytesIO(), "w") as archive:
                for part, content in self._parts.items():
                    archive.writestr(part, content)
            self._book = load_workbook(checked, read_only=True, data_only=True, keep_links=False)
            sheets = self._book.worksheets
            self.titles = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
            self.hidden = [sheet.title for sheet in sheets if sheet.sheet_state != "visible"]

    def sheet(self, title: str, first_rows: int | None = None) -> Sheet:
        rows: list[list[str]] = []
        exact: set[str] = set()
        width = 0
        with self._refusing():
            sheet = self._book[title]
            sheet.reset_dimensions()  # Some writers state too small a range, which cuts off rows.
            for cells in islice(sheet.iter_rows(), first_rows):
                rows.append(row := [_text(cell, exact) for cell in cells])
                self._check_size(len(rows), width := max(width, len(row)))
            rows = [row + [""] * (width - len(row)) for row in rows]
            self._mend(rows, self._parts[sheet._worksheet_path])
        filled = next((at + 1 for at in reversed(range(width)) if any(r[at] for r in rows)), 0)
        return Sheet([row[:filled] for row in rows], frozenset(exact))

    def _mend(self, rows: list[list[str]], source: bytes) -> None:
        """Show formulas that have no value, and give a cell that is merged down to each row."""
        from openpyxl.utils import coordinate_to_tuple

        def place(name: bytes) -> tuple[int, int] | None:
            row, column = coordinate_to_tuple(name.decode())
            return (
                (row - 1, column - 1) if 0 < row <= len(rows) and column <= len(rows[0]) else None
            )

        # A script that writes a formula cannot work it out: it leaves no value, or a 0 and a flag.
        stale = any(b'fullCalcOnLoad="1"' in p for n, p in self._parts.items() if "workbook" in n)
        for name, kind, formula in _FORMULA.findall(source) if _ANY_FORMULA.search(source) else ():
            at = None if b't="str"' in kind else place(name)
            if at and rows[at[0]][at[1]] in ("", "0" * stale):
                rows[at[0]][at[1]] = f"={formula.decode(errors='replace')}"
        merged = 0
        for name, last_row in _MERGED.findall(source):
            if at := place(name):
                below = rows[at[0] + 1 : int(last_row)]
                self._check_size(1, merged := merged + len(below))
                for row in below:
                    row[at[1]] = rows[at[0]][at[1]]

    def _check_size(self, rows: int, width: int) -> None:
        if rows > _MAX_ROWS or rows * width > limits.MAX_WORKBOOK_CELLS:
            raise InputError(
                f"{self.name} has a sheet past the limit of {limits.MAX_WORKBOOK_CELLS:,} cells: "
                "clear what lies outside the table, or save it as CSV"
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


def _text(cell: Any, exact: set[str]) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        if not (value.is_integer() and abs(value) < 1e16):
            exact.add(text := str(value))
            return text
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
