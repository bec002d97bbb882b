import csv
import gzip
import io
import random
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dbl.errors import InputError
from dbl.inputs.tables import files, text
from dbl.inputs.tables.table import read_table, safe_cell

CLEAN = "zone,street name,trips\n007,São João,1234.5\n0,Rua B,2\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "semicolons": SEMICOLONS.encode(),
    "tabs": SEMICOLONS.replace(";", "\t").encode(),
    "grouped": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "grouped with points": SEMICOLONS.replace("1234,5", "1.234,5").encode(),
    "header case": CLEAN.replace("zone,street name,trips", " ZONE , Street Name,Trips ").encode(),
    "title": f"Trips, by zone\nsaved on Monday,,\n\n{CLEAN}".encode(),
    "separator hint": f"sep=;\n{SEMICOLONS}".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n").encode(),
    "header again": CLEAN.replace("\n0,", "\n\ufeffZone,street name,trips\n0,").encode(),
    "colour codes": CLEAN.replace("Rua B", "\x1b[32mRua B\x1b[0m\0").encode(),
    "markdown": f"```csv\n{CLEAN}```\n".encode(),
    "full width": CLEAN.replace("1234.5", "\uff11\uff12\uff13\uff14\uff0e\uff15").encode(),
    "trailing commas": CLEAN.replace("5\n", "5,,\n").encode(),
}


@pytest.mark.parametrize("required", [(), ("zone", "trips")])
@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(form, required):
    table = read_table(SAVED[form], required)
    assert table.text("zone") == ["007", "0"]
    assert table.text("street_name") == ["São João", "Rua B"]
    assert table.numbers("trips").tolist() == [1234.5, 2]
    assert bool(table.notes) == (form == "code page")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('zone,trips\n1,"2\n3,4\n', "line 2: a quote is not closed"),
        ('zone,trips\n1,2\n3,"4', "line 3: a quote is not closed"),
        ('zone,trips\n"1,2\n"3",4\n', "line 2: a quote is not closed"),
        ("Title\nzone,people\n1,2\n", "line 2: there is no column trips"),
        ("zone,trips,Trips\n1,2,3\n", "line 1: there are two columns called trips"),
        ("zone,trips\n\n1,-2\n", "line 3: trips must be at least 0, not '-2'"),
        ("zone,Trips\n1,many\n", "line 2: Trips must be a number, not 'many'"),
        ("zone,trips\n1,inf\n", "line 2: trips must be a number"),
        ("zone,trips\n1,1e999\n", "line 2: trips must be a number"),
        ("zone,trips\n1\n", "line 2: trips must be a number, but it is blank"),
        ("zone,trips\n1,2,5\n", "line 2: there are more cells than the header's 2"),
        ('zone,trips,note\n1,2,"two\nlines"\n9,2,\n', "line 4: zone must be a known zone, not '9'"),
        ("zone,trips\n01,2\n", "line 2: zone must be a known zone, not '01'"),
        ("zone,trips\n1,2\n1,3\n", "line 3: zone '1' is already on line 2"),
        ("zone;trips\n1;1.234\n", "line 2: trips must be written without a thousands mark"),
        ("\n\n", "is empty"),
        ("PK\x03\x04", "is a damaged or locked archive"),
        ("SQLite format 3\0", "is a GeoPackage or another SQLite database, not text"),
    ],
)
def test_a_refusal_names_file_line_and_cause(tmp_path, body, message):
    path = tmp_path / "trips.csv"
    path.write_text(body)
    with pytest.raises(InputError, match=r"trips\.csv.*" + message):
        table = read_table(path, ("zone", "trips"))
        table.numbers("trips", low=0)
        table.lookup("zone", {"1": 0, "3": 1}, "a known zone")
        table.ids("zone")


def test_another_column_settles_an_ambiguous_number():
    assert read_table(b"a;b\n1.234;0,5\n").numbers("a").tolist() == [1234]
    assert read_table(b"a;b\n1.234;0.5\n").numbers("a").tolist() == [1.234]
    assert read_table(b"a;b\n1.234;0\n5.600.000;0\n").numbers("a").tolist() == [1234, 5_600_000]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Улица Ленина", "Вокзал"]),
        ("cp932", ["中央通り", "バスセンター", "ポート前"]),
        ("gbk", ["中山路", "人民大道", "火车站"]),
        ("cp1250", ["Łódź", "Świętokrzyska"]),
        ("cp1252", ["Töölö", "Conceição", "5 €"]),
    ],
)
def test_a_code_page_is_read_and_a_sample_is_shown(encoding, names):
    body = "id,name\n" + "".join(f"{number},{name}\n" for number, name in enumerate(names))
    table = read_table(body.encode(encoding))
    assert table.text("name") == names
    (note,) = table.notes
    assert repr(names[0]) in note.text


@pytest.mark.parametrize("seed", range(20))
def test_batches_of_any_size_give_what_the_csv_module_does(monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(files, "_FIRST_CHARACTERS", rng.randint(1, 40))
    monkeypatch.setattr(files, "_BATCH_CHARACTERS", rng.randint(1, 90))
    words = ["a", "é", "b,c", 'say "x"', "two\nlines", ""]
    rows = [[str(n), *rng.choices(words, k=rng.choice([2] * 9 + [1]))] for n in range(120)]
    saved, lines = io.StringIO("id,x,y\r\n", newline=""), []
    saved.seek(0, io.SEEK_END)
    for row in rows:
        saved.write("\n" * (rng.random() < 0.05))
        lines.append(saved.getvalue().count("\n") + 1)
        csv.writer(saved, lineterminator=rng.choice(["\n", "\r\n"])).writerow(row)
    table = read_table(gzip.compress(saved.getvalue().encode()), ("id",))
    assert [*zip(*map(table.text, ("id", "x", "y")), strict=True)] == [(*r, "")[:3] for r in rows]
    assert table.lines.tolist() == lines


def test_cells_that_look_the_same_are_the_same():
    body = "name\nRue Été\nRue\u00a0Été\nRue E\u0301te\u0301\n\u200eRue\u202fÉ\u00adté\u3000\n"
    assert read_table(body.encode()).coded("name").values == ["Rue Été"]


def test_a_row_that_was_sorted_above_the_header_is_named():
    table = read_table(b"1,20\nzone,trips\n2,30\n", ("zone", "trips"), name="t.csv")
    (note,) = table.notes
    assert note.text == "t.csv, line 1: what lies above the header is not read: 1, 20."


def test_blanks_and_absent_columns_take_the_default():
    table = read_table(b"id,n,on\na,3.0,YES\nb,NaN,\n")
    assert table.integers("n", -1).tolist() == [3, -1]
    assert table.flags("on").tolist() == [True, False]
    assert np.isnan(table.numbers("absent", np.nan)).all()


def test_an_id_exported_as_a_decimal_still_matches():
    assert read_table(b"id\n7.0\n").lookup("id", {"7": "found"}, "known") == ["found"]


def test_a_zip_member_is_filtered_while_read_and_keeps_its_line_numbers(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        archive.writestr("t.txt", "trip,n,x\n" + "".join(f"t{n % 700},{n},\n" for n in range(2000)))
    member = zipfile.Path(tmp_path / "feed.zip", "t.txt")
    table = read_table(member, ("trip",), ("n",), keep=("trip", {"t3"}))
    assert table.integers("n").tolist() == [3, 703, 1403]
    assert table.lines.tolist() == [5, 705, 1405]
    assert "x" not in table


def test_a_member_past_the_limit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.txt", "a\n" * 1000)
    monkeypatch.setattr(text, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="the limit is"):
        read_table(zipfile.Path(tmp_path / "feed.zip", "t.txt"))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.text("ab1é ,;\t\"'=+-@\n", min_size=1).map(str.strip), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_any_text_that_is_written_safely_comes_back(names, delimiter, encoding):
    saved = io.StringIO()
    rows = [("id", "name"), *enumerate(map(safe_cell, names))]
    csv.writer(saved, delimiter=delimiter).writerows(rows)
    assert read_table(saved.getvalue().encode(encoding), ("id", "name")).text("name") == names


def test_utf8_that_follows_a_long_run_of_plain_text_is_read_as_utf8(monkeypatch):
    monkeypatch.setattr(files, "_ENCODING_BYTES", 60)
    body = "id,name\n" + "".join(f"{n},Street {n}\n" for n in range(9)) + "9,São João\n"
    assert read_table(body.encode()).text("name")[-1] == "São João"


def test_the_sample_of_a_file_that_mixes_encodings_is_a_garbled_name():
    table = read_table("name\nConceição\nPraça\n".encode("cp1252") + "São\n".encode())
    (note,) = table.notes
    assert table.text("name")[:2] == ["Conceição", "Praça"]
    assert repr(table.text("name")[2]) in note.text


def test_an_id_in_another_case_matches_only_where_it_can_mean_one():
    known = {"west": 1, "Ab": 2, "AB": 3}
    table = read_table("id\nWEST\n\uff57est\nAB\nAb\n".encode())
    assert table.lookup("id", known, "known") == [1, 1, 3, 2]
    with pytest.raises(InputError, match="not 'ab'"):
        read_table(b"id\nab\n").lookup("id", known, "known")


def test_colour_codes_do_not_make_a_short_table_binary():
    assert read_table(b"name\n\x1b[32mAsh\x1b[0m\n").text("name") == ["Ash"]
