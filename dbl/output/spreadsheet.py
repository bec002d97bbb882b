"""CSV files that a spreadsheet opens safely: no cell of text can become a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from dbl.files import write_text
from dbl.inputs.tables.table import safe_cell


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        [safe_cell(cell) if isinstance(cell, str) else cell for cell in row]
        for row in (columns, *rows)
    )
    return text.getvalue()


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = csv_text(columns, rows)
    # Without the byte order mark, Excel reads accented street names in the local code page.
    write_text(path, text if text.isascii() else "\ufeff" + text)
