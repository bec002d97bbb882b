"""One table of results, as Markdown, CSV, LaTeX or for the terminal. Text stays text in each."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import rich.box
import rich.console
import rich.table
from rich.text import Text

from dbl.files import write_text
from dbl.output.spreadsheet import write_csv

_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # or they extend the \\ of the row above
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
# An underscore inside a word, as in grid7_dense, is plain text already.
_MARKDOWN = re.compile(r"[\\`*|<&$~]|\](?=[(\[:])|(?<![^\W_])_|_(?![^\W_])")


@dataclass(frozen=True)
class Number:
    """Shown by the format `spec`, blank if not finite, and written to CSV in full."""

    value: float
    spec: str = ",.0f"

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return ""
        text = format(self.value, self.spec)
        return text if re.search("[1-9]", text) else text.lstrip("+-")


Cell = str | Number
Rows = list[tuple[Cell, ...]]


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    def with_caveats(self, caveats: Sequence[str]) -> "Table":
        return replace(self, note=" ".join([self.note, *caveats]).strip())

    def markdown(self) -> str:
        rule = "|" + "|".join("---:" if right else "---" for right in self._numeric()) + "|"
        head, *body = (
            "| " + " | ".join(map(_markdown, row)) + " |" for row in (self.columns, *self.rows)
        )
        parts = (f"**{_markdown(self.title)}**", "\n".join([head, rule, *body]))
        return "\n\n".join(filter(None, (*parts, _markdown(self.note)))) + "\n"

    def latex(self) -> str:
        """A float that needs the booktabs and adjustbox packages."""
        align = "".join("r" if right else "l" for right in self._numeric())
        head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (self.columns, *self.rows))
        lines = [
            r"% \usepackage{adjustbox, booktabs}",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(self.title)}}}",
            r"\begin{adjustbox}{max width=\linewidth}",
            rf"\begin{{tabular}}{{{align}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}",
            r"\end{adjustbox}",
            *([rf"\par\smallskip\footnotesize {_latex(self.note)}"] if self.note else []),
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def __rich__(self) -> rich.console.Group:
        table = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False)
        for column, right in zip(self.columns, self._numeric(), strict=True):
            table.add_column(Text(column), justify="right" if right else "left", overflow="fold")
        for row in self.rows:
            table.add_row(*(Text(str(cell)) for cell in row))
        note = [Text(self.note + "\n")] if self.note else []
        return rich.console.Group(Text(self.title, style="bold"), table, *note)

    def _numeric(self) -> list[bool]:
        columns = range(len(self.columns))
        return [any(isinstance(row[index], Number) for row in self.rows) for index in columns]


def write_table(table: Table, folder: Path, name: str) -> None:
    """Write `name` with the suffixes .md, .csv and .tex."""
    write_text(folder / f"{name}.md", table.markdown())
    write_text(folder / f"{name}.tex", table.latex())
    write_csv(folder / f"{name}.csv", table.columns, [list(map(_raw, row)) for row in table.rows])


def _raw(cell: Cell) -> str | float | None:
    if isinstance(cell, str):
        return cell
    return cell.value if math.isfinite(cell.value) else None


def _one_line(cell: Cell) -> str:
    return " ".join(str(cell).split())


def _markdown(cell: Cell) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(cell))


def _latex(cell: Cell) -> str:
    text = "".join(_LATEX.get(character, character) for character in _one_line(cell))
    return text.replace("-", "$-$") if isinstance(cell, Number) else text
