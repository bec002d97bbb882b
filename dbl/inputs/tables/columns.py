"""A table in memory: typed columns whose refusals name the file, the line and the cause."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, count
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.errors import InputError
from dbl.inputs.tables.text import clean_cell, decimal_mark, folded, parse_number
from dbl.inputs.tables.usage import Usage
from dbl.scenario import Note

T = TypeVar("T")

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "\\n"})
_FLAGS = dict.fromkeys(("true", "t", "yes", "y"), True) | dict.fromkeys(
    ("false", "f", "no", "n"), False
)


class Column(NamedTuple):
    """Row r holds `values[codes[r]]`, so each distinct text is stored and parsed only once."""

    values: list[str]
    codes: NDArray[np.int32]


class ColumnBuilder:
    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._codes: dict[str, int] = defaultdict(count().__next__)
        self._chunks: list[NDArray[np.int32]] = []
        self.extend(cells)

    def extend(self, cells: Iterable[str], rows: NDArray[np.int32] | None = None) -> None:
        """With `rows`, the cells are distinct texts, and each row is an index among them."""
        codes = np.fromiter(map(self._codes.__getitem__, cells), np.int32)
        self._chunks.append(codes if rows is None else codes[rows])

    def finish(self, blanks: Collection[str] = ()) -> Column:
        cleaned: dict[str, int] = {}
        texts = ("" if text in blanks else text for text in map(clean_cell, self._codes))
        merged = [cleaned.setdefault(text, len(cleaned)) for text in texts]
        return Column(list(cleaned), np.array(merged, np.int32)[np.concatenate(self._chunks)])


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` is keyed by normalised name, `labels` gives each name as it was typed.

    An absent column reads as blank. A blank takes the `default`, or is refused without one.
    Where a number or a word is wanted, NaN and NA are blanks. `usage` records what is asked for.
    `exact` holds the texts that a file stored as numbers, whose point is surely a decimal point.
    """

    name: str
    columns: dict[str, Column]
    lines: NDArray[np.int64]
    labels: dict[str, str]
    delimiter: str = ","
    notes: tuple[Note, ...] = ()
    row_word: str = "line"
    usage: Usage = field(default_factory=Usage, repr=False)
    exact: frozenset[str] = field(default=frozenset(), repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        if key not in self.columns:
            self.usage.absent.add(key)
        return key in self.columns

    def ignore(self, *keys: str) -> None:
        """Leave these columns out of the notes: they cannot bear on the result."""
        self.usage.read.update(keys)

    def blank(self, key: str) -> NDArray[np.bool_]:
        """The rows that have nothing under `key`, or NaN, NA or the like."""
        values, codes = self.coded(key)
        return np.array([value.lower() in MISSING for value in values], bool)[codes]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.name}, {self.row_word} {self.lines[row]}: {cause}")

    def select(self, rows: ArrayLike) -> "Table":
        """The rows that a mask or a list of row numbers picks."""
        picked = np.asarray(rows)
        picked = np.flatnonzero(picked) if picked.dtype == bool else picked.astype(np.intp)
        columns = {}
        for key, (values, codes) in self.columns.items():
            used = np.zeros(len(values), bool)
            kept = codes[picked]
            used[kept] = True
            renumbered = (np.cumsum(used) - 1).astype(np.int32)[kept]
            columns[key] = Column([values[code] for code in np.flatnonzero(used)], renumbered)
        return replace(self, columns=columns, lines=self.lines[picked])

    def coded(self, key: str) -> Column:
        """The distinct texts, and each row's index among them: the fast way through a big table."""
        if key not in self:
            return Column([""] if len(self) else [], np.zeros(len(self), np.int32))
        self.usage.read.add(key)
        return self.columns[key]

    def text(self, key: str, default: str = "") -> list[str]:
        return self._spread(key, [value or default for value in self.coded(key).values])

    def numbers(
        self, key: str, default: float | None = None, low: float = -math.inf, high: float = math.inf
    ) -> NDArray[np.float64]:
        values, codes = self.coded(key)
        mark = self._decimal_mark(key)
        parsed = []
        for value in values:
            number = parse_number(value, "." if value in self.exact else mark)
            if not math.isfinite(number):
                if default is None or value.lower() not in MISSING:
                    raise self.refuse(key, value, "a number")
                number = default
            elif not low <= number <= high:
                span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
                raise self.refuse(key, value, span)
            parsed.append(number)
        # A default that no cell could hold marks the blanks for a reader that deals with them.
        if default is not None and low <= default <= high:
            self._count_blanks(key)
        return np.array(parsed, np.float64)[codes]

    def integers(
        self, key: str, default: int | None = None, low: float = -(2**53), high: float = 2**53
    ) -> NDArray[np.int64]:
        numbers = self.numbers(key, default, low, high)
        for row in np.flatnonzero(numbers % 1)[:1]:
            raise self.refuse(key, self.text(key)[row], "a whole number")
        return numbers.astype(np.int64)

    def flags(self, key: str, default: bool = False) -> NDArray[np.bool_]:
        values, codes = self.coded(key)
        flags = []
        for value in values:
            number = parse_number(value, decimal_mark([value]) or ".")
            flag = bool(number) if number in (0, 1) else _FLAGS.get(folded(value))
            if flag is None and value.lower() not in MISSING:
                raise self.refuse(key, value, "1, 0, true, false, yes or no")
            flags.append(default if flag is None else flag)
        self._count_blanks(key)
        return np.array(flags, bool)[codes]

    def choices(self, key: str, allowed: Collection[str], default: str | None = None) -> list[str]:
        """Lower-cased words, each of which must be one of `allowed`."""
        words = []
        for value in self.coded(key).values:
            word = folded(value)
            if word not in allowed and (default is None or word not in MISSING - {"none"}):
                raise self.refuse(key, value, f"one of {', '.join(allowed)}")
            words.append(word if word and word in allowed else default or "")
        return self._spread(key, words)

    def ids(self, key: str) -> dict[str, int]:
        """The row of each id, as it was typed. None may be blank or come twice."""
        rows: dict[str, int] = {}
        for row, value in enumerate(self.text(key)):
            if not value:
                raise self.refuse(key, value, "given")
            if rows.setdefault(value, row) != row:
                first = f"{self.row_word} {self.lines[rows[value]]}"
                raise self.error(row, f"{self._label(key)} {value[:60]!r} is already on {first}")
        return rows

    def lookup(self, key: str, known: Mapping[str, T], what: str) -> list[T]:
        """What each row's id stands for in `known`. `what` is such as "a node of node.csv"."""
        found = []
        for value in self.coded(key).values:
            match = match_id(value, known, any_case=True)
            if match is None:
                raise self.refuse(key, value, what)
            found.append(known[match])
        return self._spread(key, found)

    def _spread(self, key: str, distinct: list[T]) -> list[T]:
        return list(map(distinct.__getitem__, self.coded(key).codes.tolist()))

    def _count_blanks(self, key: str) -> None:
        if key in self.usage.filled and (blanks := int(self.blank(key).sum())):
            self.usage.blanks[self._label(key)] = blanks

    def _label(self, key: str) -> str:
        return self.labels.get(key) or key

    def refuse(self, key: str, value: str, wanted: str) -> InputError:
        """The error for the first row that holds `value`, where `wanted` is such as "a number"."""
        values, codes = self.coded(key)
        row = int(np.argmax(codes == values.index(value)))
        found = f"not {value[:60]!r}" if value else "but it is blank"
        if value.startswith("="):
            found += ": open and save the file in a spreadsheet, to work out its formulas"
        return self.error(row, f"{self._label(key)} must be {wanted}, {found}")

    def _decimal_mark(self, key: str) -> str:
        """What the column proves, then what the table proves, then what the delimiter implies."""
        marked = [value for value in self.coded(key).values if "," in value or "." in value]
        marked = [value for value in marked if value not in self.exact]
        mark = decimal_mark(marked)
        if mark or not marked or self.delimiter == ",":
            return mark or "."
        # The first point of 5.600.000 is no decimal point.
        for group, other in (".,", ",."):
            if any(value.count(group) > 1 for value in marked):
                return other
        texts = chain.from_iterable(column.values for column in self.columns.values())
        mark = decimal_mark(text for text in texts if text not in self.exact)
        if mark:
            return mark
        usual = "," if self.delimiter == ";" else "."
        for value in marked:
            # A workbook has no delimiter, so nothing says what the text 2.000 means.
            doubtful = usual not in value or not self.delimiter
            if doubtful and math.isfinite(parse_number(value, usual)):
                wanted = "written without a thousands mark, or with a fourth decimal"
                raise self.refuse(key, value, wanted)
        return usual


def plain_id(value: str) -> str:
    """Exports write the id 7 as 7.0. Leading zeros are significant."""
    whole, _, decimals = value.replace(",", ".").partition(".")
    return whole if whole.lstrip("-").isdigit() and not decimals.strip("0") else value


def match_id(value: str, known: Collection[str], any_case: bool = False) -> str | None:
    """The id as `known` spells it. `any_case` is safe only if `known` holds every id there is."""
    if value in known:
        return value
    if (whole := plain_id(value)).lstrip("-").isdigit() and whole.isascii():
        return next((form for form in (whole, f"{whole}.0") if form in known), None)
    word = folded(value)
    found = [form for form in {word, word.upper(), word.title()} if any_case and form in known]
    return found[0] if len(found) == 1 else None


def numbered(values: Iterable[Hashable]) -> NDArray[np.int32]:
    """A number for each value, which equal values share."""
    numbers: dict[Hashable, int] = defaultdict(count().__next__)
    return np.fromiter(map(numbers.__getitem__, values), np.int32)
