"""The one reader for tables, however a person or a spreadsheet saved them."""

from collections.abc import Collection, Container
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.inputs.tables.columns import ColumnBuilder, Table, match_id
from dbl.inputs.tables.header import Aliases, column_keys, rivals
from dbl.inputs.tables.text import Source, clean_cell, name_of, read_text, safe_cell
from dbl.inputs.tables.usage import track_notes, track_table
from dbl.scenario import limits

__all__ = ["Table", "column_keys", "match_id", "read_table", "read_text", "safe_cell"]

TABLE_SUFFIXES = (".csv", ".xlsx")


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
    first_rows: int | None = None,
) -> Table:
    """Read delimited text, which may be gzipped, xlsx or Parquet from a file, zip member or bytes.

    Naming the `optional` columns skips all the others.
    `aliases` gives other headings under which a column may come, the likeliest first.
    `keep` is a required column and the values whose rows are wanted; other rows take no memory.
    `blanks` are texts that the format defines as blank, in any column.
    `standard` is for a format in which columns that are not read are usual, and need no note.
    `first_rows` asks for a quick look at a file of any size, which passes over overfull rows.
    """
    from dbl.inputs.tables.files import as_text, open_table  # Arrow is slow to import.

    name = name or name_of(source)
    aliases = {**dict.fromkeys((*required, *(optional or ())), ()), **(aliases or {})}
    limit = limits.MAX_STREAMED_BYTES if first_rows else None
    with open_table(source, name, required, aliases, limit) as file:
        keys, labels = (
            file.header.keys,
            dict(zip(file.header.keys, file.header.labels, strict=True)),
        )
        builders = {
            key: ColumnBuilder()
            for key in keys
            if optional is None or key in required or key in optional
        }
        lines, filled = [np.zeros(0, np.int64)], set()
        for batch in file.batches(range(len(keys))):
            if batch.overfull and not first_rows:
                raise file.overfull(batch.overfull[0])
            cells = {k: as_text(c[:first_rows]) for k, c in zip(keys, batch.cells, strict=True)}
            lines.append(batch.lines[:first_rows])
            if keep is not None:
                values, rows = _coded(cells[keep[0]])
                kept = np.array([clean_cell(value) in keep[1] for value in values], bool)[rows]
                cells, lines[-1] = {k: c.filter(kept) for k, c in cells.items()}, lines[-1][kept]
            for key, column in cells.items():
                if key in builders:
                    builders[key].extend(*_coded(column))
                elif key not in filled and any(column.unique().to_pylist()):
                    filled.add(key)
            if first_rows and sum(map(len, lines)) >= first_rows:
                break
    columns = {key: builder.finish(blanks) for key, builder in builders.items()}
    filled |= {key for key, column in columns.items() if any(column.values)}
    used = {key: label for key, label in labels.items() if key in filled}
    table = Table(
        name,
        columns,
        np.concatenate(lines),
        {key: labels[key] for key in columns},
        file.delimiter,
        track_notes(*file.notes),
        file.row_word,
        track_table(name, used, standard, rivals(used, aliases)),
        file.exact,
    )
    return _without_filler(table)


def _coded(cells: Any) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct texts of an Arrow array, and each row's index among them."""
    coded = cells.dictionary_encode()
    return coded.dictionary.to_pylist(), np.from_dlpack(coded.indices).view(np.int32)


def _without_filler(table: Table) -> Table:
    """Drop empty rows, and the header where it comes again."""
    empty = np.ones(len(table), bool)
    repeated = np.ones(len(table), bool)
    for key, (values, codes) in table.columns.items():
        label = table.labels[key].casefold()
        if empty.any():
            empty &= codes == (values.index("") if "" in values else -1)
        if repeated.any():
            repeated &= np.array([value.casefold() == label for value in values], bool)[codes]
    filler = empty | repeated
    return table.select(~filler) if filler.any() else table
