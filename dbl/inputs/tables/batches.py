"""A table of any size as batches of typed Arrow columns, which DuckDB can query."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbl.inputs.tables.clock import DAY_S
from dbl.inputs.tables.columns import MISSING
from dbl.inputs.tables.days import day_number
from dbl.inputs.tables.files import Batch, TableFile, as_text, open_table
from dbl.inputs.tables.header import Aliases
from dbl.inputs.tables.text import Source, clean_cell, name_of
from dbl.inputs.tables.times import A_DAY, A_TIME, LocalTime, Moments, TimeReader, doubtful_date
from dbl.inputs.tables.usage import track_notes
from dbl.scenario import limits

OVERFULL, UNREAD_TIMES = "rows with more cells than the header", "times that cannot be read"
# An archive of millions of rows has a few that are damaged. With more, it is being misread.
_MOST_DAMAGED = 0.1
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NO_TEXT = pa.scalar(None, pa.string())


def read_batches(
    source: Source,
    aliases: Aliases,
    *,
    texts: Sequence[str] = (),
    numbers: Sequence[str] = (),
    times: Sequence[str] = (),
    local: LocalTime,
    dropped: Counter[str],
) -> Iterator[Any]:
    """Arrow tables with a column for each key, which is null where the file has nothing.

    A key of `times` gives seconds since 1970, twice: on a clock that never changes, and under
    KEY_local on the city's. A time with no date is on the day in the column `date`, which is also
    given as `service_day`, or else on the study's. `dropped` gains the damaged rows, by cause.
    """
    keys = list(dict.fromkeys((*texts, *numbers, *times, *["date"] * bool(times))))
    aliases = {**dict.fromkeys(keys, ()), **aliases}
    with open_table(source, name_of(source), (), aliases, limits.MAX_STREAMED_BYTES) as file:
        present = [key for key in keys if key in file.header.keys]
        readers = {key: _Times(source, file, aliases, key, local) for key in (*times, "date")}
        rows = overfull = 0
        for batch in file.batches([file.header.keys.index(key) for key in present] or [0]):
            rows, overfull = rows + len(batch.lines), overfull + len(batch.overfull)
            if batch.overfull and overfull > _MOST_DAMAGED * rows:
                raise file.overfull(batch.overfull[0])
            lines, cells = _without_filler(batch, file, present)
            blank = pa.nulls(len(lines), pa.string())
            columns = {key: _texts(cells.get(key, blank)) for key in texts}
            columns |= {key: _numbers(cells.get(key, blank)) for key in numbers}
            if times:
                day = readers["date"].read(cells.get("date", blank), lines).day
                columns["service_day"] = pa.array(day, from_pandas=True)
                day = np.where(np.isnan(day), day_number(local.day) if local.day else 0, day)
            for key in times:
                own = readers[key].read(cells.get(key, blank), lines)
                local_s = DAY_S * np.where(np.isnan(own.day), day, own.day) + own.clock_s
                # A row whose date cannot be read must not fall on the study's day.
                local_s[readers["date"].unread & np.isnan(own.day)] = np.nan
                columns[key] = pa.array(local_s - own.offset_s, from_pandas=True)
                columns[f"{key}_local"] = pa.array(local_s, from_pandas=True)
            if len(lines):
                yield pa.table(columns)
        track_notes(*file.notes)
    dropped += Counter({OVERFULL: overfull, UNREAD_TIMES: sum(r.failed for r in readers.values())})


class _Times:
    """A column of times in a file, with a count of those that could not be read."""

    def __init__(
        self, source: Source, file: TableFile, aliases: Aliases, key: str, local: LocalTime
    ) -> None:
        self.failed = self._given = 0
        self.unread = np.zeros(0, bool)
        self._source, self._file, self._aliases, self._key = source, file, aliases, key
        self._label = dict(zip(file.header.keys, file.header.labels, strict=True)).get(key, key)
        self._reader = TimeReader(file.name, self._label, local, dates=key == "date")
        self._searched = False

    def read(self, cells: Any, lines: Any) -> Moments:
        if cells.null_count == len(cells):
            self.unread = np.zeros(len(cells), bool)
            return Moments.blank(len(cells))
        moments = self._reader.read(cells)
        if self._reader.days.doubt and not self._searched:
            self._search_for_order()
            moments = self._reader.read(cells)
        if not np.array_equal(moments.day, moments.other_day, equal_nan=True):
            raise doubtful_date(self._file.name, self._label, self._reader.days.doubt)
        self.unread = moments.unread
        self.failed += int(self.unread.sum())
        self._given += len(cells) - cells.null_count
        if self.failed > _MOST_DAMAGED * self._given:
            row, wanted = int(self.unread.argmax()), A_DAY if self._key == "date" else A_TIME
            cause = f"{self._label} must be {wanted}, not {str(cells[row])[:60]!r}"
            raise self._file.error(lines[row], cause)
        return moments

    def _search_for_order(self) -> None:
        """Read on until a date shows whether days or months come first."""
        self._searched, name, limit = True, self._file.name, limits.MAX_STREAMED_BYTES
        with open_table(self._source, name, (), self._aliases, limit) as file:
            for batch in file.batches([file.header.keys.index(self._key)]):
                self._reader.read(batch.cells[0])
                if not self._reader.days.doubt:
                    return


def _without_filler(batch: Batch, file: TableFile, keys: list[str]) -> tuple[Any, dict[str, Any]]:
    """Make blanks null, then drop empty rows, and the header where it comes again."""
    cells = dict(zip(keys, batch.cells, strict=False))
    filled = np.zeros(len(batch.lines), bool)
    for key, own in cells.items():
        if own.type == pa.string():
            label = file.header.labels[file.header.keys.index(key)]
            own = pc.utf8_trim(own, " \t\xa0\ufeff\x1a`")
            blank = pc.or_(pc.equal(own, ""), pc.equal(own, label))
            cells[key] = own = pc.if_else(blank, _NO_TEXT, own) if blank.true_count else own
        filled |= own.is_valid().to_numpy(zero_copy_only=False)
    if filled.all():
        return batch.lines, cells
    return batch.lines[filled], {key: own.filter(filled) for key, own in cells.items()}


def _texts(cells: Any) -> Any:
    """Each distinct text is cleaned as in any other table."""
    coded = as_text(cells).dictionary_encode()
    cleaned = map(clean_cell, coded.dictionary.to_pylist())
    values = [None if text.lower() in MISSING else text for text in cleaned]
    return pa.array(values, pa.string()).take(coded.indices)


def _numbers(cells: Any) -> Any:
    try:
        cells[:5].cast(pa.float64())
        return cells.cast(pa.float64())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        cells = pc.replace_substring(pc.replace_substring(as_text(cells), ",", "."), "\u2212", "-")
        return pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, _NO_TEXT).cast("float64")
