"""What a table holds against what its reader took, so that nothing is dropped in silence."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import lru_cache
from pathlib import Path, PurePath

from dbl.scenario import Note

_UNIT = re.compile(r"_(s|sec|secs|seconds|min|mins|minutes|h|hours|m|km|per_\w+)$")
_SHOWN = 12


@dataclass
class Usage:
    """A file's columns by key. A `Table` fills this in as it is asked for them.

    `filled` has the heading of each column that holds something. `blanks` counts the cells that
    took a default. In a `standard` format, other columns and blanks are usual and go unnamed.
    In a table of `orders` every column is meant to act, so any that is not read is a caveat.
    `rivals` gives the key that a column would have stood for, but for a likelier one.
    """

    name: str = ""
    filled: dict[str, str] = field(default_factory=dict)
    standard: bool = False
    rivals: dict[str, str] = field(default_factory=dict)
    orders: bool = False
    read: set[str] = field(default_factory=set)
    absent: set[str] = field(default_factory=set)
    blanks: dict[str, int] = field(default_factory=dict)

    @property
    def unread(self) -> dict[str, str]:
        return {key: label for key, label in self.filled.items() if key not in self.read}

    def notes(self) -> list[Note]:
        """A caveat on each column that seems meant to be read, and a note on the others."""
        file, notes, others = PurePath(self.name).name, [], []
        for key, label in self.unread.items():
            first, repeat, position = key.rpartition("#")
            meant = [name for name in sorted(self.absent) if _resembles(key, name)]
            if repeat and first in self.read:
                text = f"{file}: column {position} is a second {label[:40]!r}, and is not read."
                notes.append(Note("caveat", text))
            elif (role := self.rivals.get(key)) in self.read:
                text = f"{file}: {role} is read from {self.filled[role]!r}, not from {label!r}."
                notes.append(Note("assumed", text))
            elif meant:
                best = max(meant, key=lambda name: SequenceMatcher(None, key, name).ratio())
                text = f"{file}: column {label[:40]!r} is not read; did you mean {best!r}?"
                notes.append(Note("caveat", text))
            else:
                others.append(label[:40] or f"column {position} (no heading)")
        if others and not self.standard:
            kind = "caveat" if self.orders else "dropped"
            notes.append(Note(kind, f"Columns of {file} that are not read: {some(others)}."))
        if self.blanks and not self.standard:
            counts = some([f"{label[:40]} ({count:,})" for label, count in self.blanks.items()])
            notes.append(Note("assumed", f"Blank cells of {file} take the default: {counts}."))
        return notes


@dataclass
class Ledger:
    """The tables and files that were read."""

    tables: dict[str, Usage] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)
    remarks: list[Note] = field(default_factory=list)

    def notes(self) -> list[Note]:
        unread = [note for usage in self.tables.values() for note in usage.notes()]
        return list(dict.fromkeys(self.remarks + unread))


_LEDGER: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def reading() -> Iterator[Ledger]:
    """Record all that is read in the block: only at its end is it known what was left unread."""
    ledger = Ledger()
    token = _LEDGER.set(ledger)
    try:
        yield ledger
    finally:
        _LEDGER.reset(token)


def track_table(name: str, filled: dict[str, str], standard: bool, rivals: dict[str, str]) -> Usage:
    """The usage of a table, shared with any earlier reading of the same file."""
    usage = Usage(name, filled, standard, rivals)
    if (ledger := _LEDGER.get()) is None:
        return usage
    if earlier := ledger.tables.get(name):
        read = {earlier.filled[key] for key in earlier.read & earlier.filled.keys()}
        earlier.read |= {key for key, label in filled.items() if label in read and "#" not in key}
        earlier.filled, earlier.rivals = filled, rivals
    return ledger.tables.setdefault(name, usage)


def track_notes(*notes: Note) -> tuple[Note, ...]:
    """Notes on how a file was read, which then reach the user even if its reader drops them."""
    if ledger := _LEDGER.get():
        ledger.remarks += notes
    return notes


def track_file(path: Path) -> None:
    if ledger := _LEDGER.get():
        ledger.files.add(path)


@lru_cache(maxsize=2**12)
def letters(key: str) -> str:
    return re.sub(r"[\W_]+", "", key)


def _resembles(key: str, wanted: str) -> bool:
    """A slip of the keyboard, a heading cut short, or the same name with another unit."""
    typed, right = letters(key), letters(wanted)
    if min(len(typed), len(right)) < 3 or len(typed) > 60:
        return typed == right
    if key.startswith(f"{wanted}_") or _UNIT.sub("", key) == _UNIT.sub("", wanted):
        return True
    if sorted(typed) == sorted(right) or (len(typed) >= 8 and right.startswith(typed)):
        return True
    shared = sum(block.size for block in SequenceMatcher(None, typed, right).get_matching_blocks())
    slips = max(len(typed), len(right)) - shared
    return len(right) > 3 and slips <= (2 if len(right) > 8 and typed[0] == right[0] else 1)


def tally(kind: str, what: str, count: int) -> list[Note]:
    """A note of how many there are, if there are any."""
    return [Note(kind, f"{what}: {count:,}.")] if count > 0 else []


def some(names: Iterable[str]) -> str:
    """The distinct names, as a list that is short enough for a message."""
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(name[:60] for name in distinct[:_SHOWN])
    return shown + f" and {len(distinct) - _SHOWN:,} more" * (len(distinct) > _SHOWN)
