import datetime
import struct

import pytest

from dbl.errors import InputError
from dbl.inputs.tables.table import read_table
from dbl.scenario import limits
from tests.inputs.tables.workbooks import SHEET, patched, workbook

ROWS = [["Zone", "Trips"], ["a", 1.234], ["b", 20]]


@pytest.mark.parametrize("required", [(), ("zone", "trips")])
def test_a_sheet_reads_like_its_csv(required):
    rows = [["Trips by zone"], [], *([None, *row] for row in ROWS), [], [None, "c", "2,5"]]
    table = read_table(workbook(rows), required)
    assert table.text("zone") == ["a", "b", "c"]
    assert table.numbers("trips").tolist() == [1.234, 20, 2.5]
    assert (table.lines.tolist(), table.notes) == ([4, 5, 7], ())


@pytest.mark.parametrize("text", ["2.000", "2,000"])
def test_text_that_could_be_two_numbers_is_refused(text):
    with pytest.raises(InputError, match="row 4: Trips must be written without a thousands mark"):
        read_table(workbook([*ROWS, ["c", text]])).numbers("trips")


def test_cells_read_as_they_are_shown():
    def pad(sheet):
        sheet["A2"].number_format = "000"

    cells = [7, 8.0, True, datetime.time(7, 30), datetime.date(2025, 5, 13)]
    cells.append(datetime.timedelta(hours=25))
    table = read_table(workbook([list("abcdef"), cells], change=pad))
    shown = ["007", "8", "TRUE", "07:30:00", "2025-05-13", "25:00:00"]
    assert [table.text(key)[0] for key in "abcdef"] == shown


def test_a_cell_merged_down_counts_for_each_row():
    data = workbook(ROWS, change=lambda sheet: sheet.merge_cells("B2:B3"))
    assert read_table(data).numbers("trips").tolist() == [1.234, 1.234]


def test_the_first_sheet_with_the_columns_is_read_and_the_others_are_named():
    table = read_table(workbook([["Read me"]], ROWS, [], ROWS[:2]), ("zone",), name="t.xlsx")
    assert table.text("zone") == ["a", "b"]
    (note,) = table.notes
    assert (note.kind, note.text) == ("caveat", "t.xlsx: sheet 'S2' is read, and not S1, S4.")


def test_a_formula_gives_its_saved_value_and_is_no_blank_without_one():
    data = workbook([["zone", "trips"], ["a", "=2*3"]])
    assert read_table(patched(data, b"<v />", b"<v>6</v>")).numbers("trips").tolist() == [6]
    for unsaved in (data, patched(data, b"<v />", b"<v>0</v>")):
        with pytest.raises(InputError, match=r"row 2: trips must be a number.*its formulas"):
            read_table(unsaved).numbers("trips", default=0)


def test_a_range_that_is_stated_too_small_cuts_nothing_off():
    assert len(read_table(patched(workbook(ROWS), b'ref="A1:B3"', b'ref="A1:A1"'))) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</sheetData>", b"", "is damaged"),
        (b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet', "is damaged"),
        (b"</sheetData>", b'<row r="9999"><c r="XFD9999"/></row></sheetData>', "past the limit"),
        (b"<v>20</v>", b"<v>1e999</v>", "row 3: Trips must be a number"),
    ],
)
def test_a_bad_sheet_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        read_table(patched(workbook(ROWS), old, new)).numbers("trips")


def test_a_zip_bomb_is_refused_whatever_size_it_states(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 2**20)
    bomb = bytearray(patched(workbook(ROWS), b"</sheetData>", b" " * 2**21 + b"</sheetData>"))
    with pytest.raises(InputError, match=r"unpacks to 2\.0 MB and the limit is 1 MB"):
        read_table(bytes(bomb))
    # In the zip's directory, a member's size comes 22 bytes before its name.
    struct.pack_into("<I", bomb, bomb.rindex(SHEET.encode()) - 22, 100)
    with pytest.raises(InputError, match="is a damaged or locked archive"):
        read_table(bytes(bomb))
