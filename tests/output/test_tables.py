import csv
import math

from rich.console import Console

from dbl.output.tables import Number, Table, write_table

NASTY = r"=1+1 | <b>&$x_1$ [a](b) \input{f} 50%"
TABLE = Table(
    "Title #1",
    ("Street", "Hours"),
    [(NASTY, Number(-1234.567, ",.1f")), ("[red]two\nlines", Number(math.nan))],
    "About grid7_dense",
)


def test_a_rounded_zero_has_no_sign():
    assert [str(Number(x, "+.1f")) for x in (-0.04, 0.04, 0.06)] == ["0.0", "0.0", "+0.1"]


def test_markdown_keeps_text_as_text():
    lines = TABLE.markdown().splitlines()
    assert lines[3] == "|---|---:|"
    assert lines[4] == r"| =1+1 \| \<b>\&\$x_1\$ [a\](b) \\input{f} 50% | -1,234.6 |"
    assert lines[5:] == ["| [red]two lines |  |", "", "About grid7_dense"]


def test_latex_keeps_text_as_text():
    latex = TABLE.latex()
    assert r"\&\$x\_1\$ {[}a{]}(b) \textbackslash{}input\{f\} 50\% & $-$1,234.6 \\" in latex
    assert r"\caption{Title \#1}" in latex


def test_csv_holds_full_numbers_and_no_formula(tmp_path):
    write_table(TABLE, tmp_path, "t")
    with (tmp_path / "t.csv").open(newline="") as file:
        _, first, second = csv.reader(file)
    assert not first[0].startswith("=")
    assert (first[1], second[1]) == ("-1234.567", "")
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".md", ".tex"}


def test_the_terminal_shows_markup_as_text():
    console = Console(width=100)
    with console.capture() as capture:
        console.print(TABLE)
    assert "[red]two" in capture.get()
