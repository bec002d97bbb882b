import math

import pytest

from dbl.inputs.tables.table import read_table
from dbl.inputs.tables.usage import reading


def notes_after(body, asked, **options):
    with reading() as ledger:
        table = read_table(body.encode(), ("id",), name="t.csv", **options)
        for key in ("id", *asked):
            table.select([0]).text(key)
    return [(note.kind, note.text) for note in ledger.notes()]


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [
        ("rules", "rule"),
        ("cots", "cost"),
        ("Cost (EUR)", "cost"),
        ("twoway", "two_way"),
        ("offset_min", "offset_s"),
        ("facility_t", "facility_type"),
        ("directon_id", "direction_id"),
    ],
)
@pytest.mark.parametrize("standard", [False, True])
def test_a_near_miss_is_a_caveat(typed, wanted, standard):
    assert notes_after(f"id,{typed}\n1,2\n", [wanted], standard=standard) == [
        ("caveat", f"t.csv: column {typed!r} is not read; did you mean {wanted!r}?")
    ]


@pytest.mark.parametrize("optional", [None, ("cost",)])
def test_other_columns_are_named_if_they_hold_something(optional):
    body = "id,cost,Owner,spare,\n1,2,me,,x\n"
    assert notes_after(body, ["cost", "lanes"], optional=optional) == [
        ("dropped", "Columns of t.csv that are not read: Owner, column 5 (no heading).")
    ]
    assert notes_after(body, ["cost", "lanes"], optional=optional, standard=True) == []


def test_a_second_column_of_one_name_is_a_caveat():
    assert notes_after("id,cost,Cost\n1,2,3\n", ["cost"]) == [
        ("caveat", "t.csv: column 3 is a second 'Cost', and is not read.")
    ]


@pytest.mark.parametrize("typed", ["FromNodeID", "from.node.id", "from_node_", "FROM_NODE_"])
def test_a_heading_that_can_mean_only_one_column_is_read(typed):
    table = read_table(f"{typed},x\n7,8\n".encode(), ("from_node_id",))
    assert table.text("from_node_id") == ["7"]


def test_a_cut_heading_that_fits_two_columns_is_not_guessed():
    table = read_table(b"id,start_lane\n1,2\n", ("id",), ("start_lane_in", "start_lane_out"))
    assert list(table.columns) == ["id"]


def test_of_two_columns_that_could_serve_the_one_that_did_is_named():
    assert notes_after("id,pop,people\n1,2,3\n", ["n"], aliases={"n": ("pop", "people")}) == [
        ("assumed", "t.csv: n is read from 'pop', not from 'people'.")
    ]


def test_a_file_that_is_read_twice_has_one_account():
    with reading() as ledger:
        for key in "ab":
            read_table(b"a,b,c\n1,2,3\n", name="t.csv").text(key)
        read_table(b"a,b,c\n1,2,3\n", name="t.csv").ignore("c")
    assert ledger.notes() == []


def test_blanks_that_take_a_default_are_counted():
    with reading() as ledger:
        table = read_table(b"load,on,run\n5,yes,3\nNA,NaN,\n,no,\n", name="t.csv")
        assert table.numbers("load", 0).tolist() == [5, 0, 0]
        assert table.flags("on").tolist() == [True, False, False]
        table.numbers("run", math.nan)
    (note,) = ledger.notes()
    assert note.text == "Blank cells of t.csv take the default: load (2), on (1)."


def test_a_format_can_define_its_own_blanks():
    table = read_table(b"id,parent\nNA,NaN\n", blanks=("NaN",))
    assert (table.text("id"), table.text("parent")) == (["NA"], [""])
