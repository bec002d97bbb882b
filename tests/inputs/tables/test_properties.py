"""Seeded property tests: what was written comes back, and damage gives only clear refusals."""

import csv
import io
import json
import random

import numpy as np
import pytest

from dbl.errors import InputError
from dbl.inputs.geometry.geo import read_features
from dbl.inputs.tables.table import read_table
from dbl.inputs.tables.usage import reading
from tests.inputs.tables.workbooks import workbook

ROWS = [["id", "n", "name"], ["a", 1.5, "São João"], ["b", 20, 'say "x"']]
RING = [[0, 0], [1, 0], [1, 1], [0, 0]]
FEATURE = {"geometry": {"type": "Polygon", "coordinates": [RING]}, "properties": {"n": 1.5}}


def as_text(rows, delimiter=","):
    saved = io.StringIO()
    csv.writer(saved, delimiter=delimiter).writerows(rows)
    return saved.getvalue()


@pytest.mark.parametrize("seed", range(12))
def test_every_column_is_read_right_or_named(seed):
    rng = random.Random(seed)
    values = [round(rng.uniform(-5000, 5000), rng.randrange(5)) for _ in range(6)]
    columns = [["ID", *(f"0{n}" for n in range(6))], ["N", *values], ["Owner", *"uvwxyz"]]
    rng.shuffle(columns)
    rows = [["A title"], []][: rng.randrange(3)] + list(zip(*columns, strict=True))
    text = as_text(rows, rng.choice(",;\t|")).encode(rng.choice(["utf-8", "utf-16"]))
    for data in (text, workbook(rows)):
        with reading() as ledger:
            table = read_table(data, ("id",), name="t")
            assert table.text("id") == [f"0{n}" for n in range(6)]
            assert table.numbers("n").tolist() == values
        assert [note.text for note in ledger.notes()] == ["Columns of t that are not read: Owner."]


@pytest.mark.parametrize("kind", ["csv", "xlsx", "geojson"])
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, kind):
    whole = {
        "csv": as_text(ROWS).encode(),
        "xlsx": workbook(ROWS),
        "geojson": json.dumps({"type": "FeatureCollection", "features": [FEATURE]}).encode(),
    }[kind]
    rng, path = random.Random(1), tmp_path / f"t.{kind}"
    for _ in range(150):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(3)] = rng.choices(
                b'0.,;"[]\n\0\xe9\xff-e', k=rng.randrange(3)
            )
        path.write_bytes(data)
        try:
            table = read_features(path).properties if kind == "geojson" else read_table(path)
            assert np.isfinite(table.numbers("n", 0)).all()
        except InputError as error:
            assert str(error).startswith(str(path))
