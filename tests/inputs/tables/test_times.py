"""Every spelling of a moment gives that moment, in a small table and in batches."""

import csv
import gzip
import io
import random
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from dbl.errors import InputError
from dbl.inputs.tables import files
from dbl.inputs.tables.batches import OVERFULL, UNREAD_TIMES, read_batches
from dbl.inputs.tables.days import weekday_of
from dbl.inputs.tables.table import read_table
from dbl.inputs.tables.times import LocalTime, read_moments

BERLIN = ZoneInfo("Europe/Berlin")
LOCAL = LocalTime(BERLIN)
TUESDAY = (date(2025, 5, 13) - date(1970, 1, 1)).days
MOMENT_S = TUESDAY * 86_400 + 19 * 3600 + 15 * 60


def as_csv(*rows):
    saved = io.StringIO()
    csv.writer(saved).writerows(rows)
    return saved.getvalue().encode()


def moments(*cells, local=LOCAL, dates=False, heading="t"):
    table = read_table(as_csv(["id", heading], *enumerate(cells)), ("id",), name="t.csv")
    return read_moments(table, heading, local, dates)


def streamed(source, local=LOCAL, dropped=None, **keys):
    dropped = Counter() if dropped is None else dropped
    batches = read_batches(source, {}, times=["t"], local=local, dropped=dropped, **keys)
    return pa.concat_tables(batches).to_pydict()


@pytest.mark.parametrize(
    "text",
    [
        *("2025-05-13T19:15:00", "2025-05-13 19:15", "2025/05/13 19:15:00.000", "202505131915"),
        *("2025-05-13T17:15:00Z", "2025-05-13 17:15:00 UTC", "2025-05-13T13:15:00-04:00"),
        *("2025-05-13 22:45:00 +0530", "2025-05-14T02:15+09", "20250513T171500Z"),
        *("2025-05-13T19:15:00+02:00[Europe/Berlin]", "2025-05-13 19:15:00 CEST"),
        *("13/05/2025 19:15", "5/13/2025 7:15 PM", "5/13/25 7:15:00pm", "13.05.2025 19.15"),
        *("13-May-25 19:15", "May 13, 2025, 7:15 p.m.", "Tue May 13 19:15:00 2025"),
        *("Tue, 13 May 2025 17:15:00 GMT", "13/05/2025 19h15", "19:15 13.05.2025"),
        *("1747156500", "1747156500000", "1747156500000000", "1.7471565E+12", "1747156500,0"),
        *("45790.80208333", "45790,80208333"),
    ],
)
def test_every_spelling_is_the_same_moment(text):
    found = moments(text, "")
    assert found.day[0] * 86_400 + found.clock_s[0] == MOMENT_S
    assert np.isnan([found.day[1], found.clock_s[1]]).all()
    assert streamed(as_csv(["id", "t"], [1, text]))["t_local"] == [MOMENT_S]


@pytest.mark.parametrize(
    "text",
    [
        *("2025-05-13", "20250513", "20250513.0", "13-May-25", "13 May 2025", "13MAY2025", "45790"),
        *("Tuesday, May 13th, 2025", "13/5/25", "Tue 13/05/2025", "2025-05-13T00:00:00Z"),
        *("2025-05-12T22:00:00Z", "1747087200000", "Tuesday", "TUES", "Weekday", "Mon-Fri"),
    ],
)
def test_every_spelling_is_the_same_day(text):
    local = LocalTime(BERLIN, date(2025, 5, 13))
    assert moments(text, local=local, dates=True).day.tolist() == [TUESDAY]


def test_named_days_fall_on_their_kind_of_day():
    names = ("Mon", "Thurs.", "Tue-Thu", "Saturdays", "Sat & Sun", "weekend", "Holiday")
    assert weekday_of(moments(*names, dates=True).day).tolist() == [0, 3, 2, 5, 5, 5, 6]
    assert np.isnan(moments("May 2025", "2019", "All days", "Mon-Sun", dates=True).day).all()


@pytest.mark.parametrize("text", ["13 Mai 2025", "31/02/2025", "13-May", "3", "0001-01-01", "T"])
def test_a_date_that_cannot_be_read_is_refused(text):
    with pytest.raises(InputError, match=r"t\.csv, line 3: t must be a date"):
        moments("2025-05-13", text, dates=True)


def test_the_column_or_the_study_says_whether_days_or_months_come_first():
    assert moments("05/06/2025", "13/05/2025", dates=True).day[0] == TUESDAY + 23
    assert moments("05/06/2025", "05/13/2025", dates=True).day[0] == TUESDAY - 7
    doubtful = moments("05/06/2025", dates=True)
    assert (doubtful.day[0], doubtful.other_day[0]) == (TUESDAY + 23, TUESDAY - 7)
    studied = moments("05/06/2025", local=LocalTime(None, date(2025, 5, 6)), dates=True)
    assert studied.day == studied.other_day == TUESDAY - 7
    with pytest.raises(InputError, match="not plain which day"):
        streamed(as_csv(["id", "t"], [1, "05/06/2025 07:00"]))


def test_without_a_zone_an_offset_is_local_and_utc_is_refused():
    assert moments("2025-05-13T07:00:00-04:00", local=LocalTime()).clock_s == 7 * 3600
    for text in ("2025-05-13T07:00:00Z", "1747156500"):
        with pytest.raises(InputError, match=r"network\.timezone"):
            moments(text, local=LocalTime())
    assert moments("2025-05-13 05:00", heading="time_utc").clock_s == 7 * 3600


@pytest.mark.parametrize(
    "times",
    [
        ("07:05", "24:30:00"),
        ("25500", "88200"),
        ("0.2951389", "1.0208333"),
        ("1900-01-01 07:05:00", "1900-01-02 00:30:00"),
        ("12/31/1899 7:05 AM", "1/1/1900 12:30 AM"),
    ],
)
def test_a_time_of_day_is_put_on_the_row_s_date(times):
    found = streamed(as_csv(["date", "t"], *(["20250513", time] for time in times)))
    assert found["t_local"] == [TUESDAY * 86_400 + seconds for seconds in (25_500, 88_200)]
    assert found["service_day"] == [TUESDAY] * 2


@pytest.mark.parametrize("form", ["iso", "epoch", "american", "parquet"])
def test_batches_agree_with_the_standard_library_across_a_change_of_the_clocks(monkeypatch, form):
    monkeypatch.setattr(files, "_FIRST_CHARACTERS", 100)
    monkeypatch.setattr(files, "_BATCH_CHARACTERS", 3000)
    rng, first = random.Random(1), datetime(2025, 10, 1, tzinfo=UTC)
    stamps = sorted(first + timedelta(seconds=rng.randrange(30 * 86_400)) for _ in range(400))
    spell = {
        "iso": lambda stamp: stamp.astimezone(BERLIN).isoformat(),
        "epoch": lambda stamp: int(stamp.timestamp() * 1000),
        "american": lambda stamp: stamp.strftime("%m/%d/%Y %I:%M:%S %p UTC"),
    }
    if form == "parquet":
        pyarrow.parquet.write_table(pa.table({"t": stamps, "n": [1.5] * 400}), file := io.BytesIO())
        data = file.getvalue()
    else:
        data = gzip.compress(as_csv(["t", "n"], *([spell[form](s), "1,5"] for s in stamps)))
    found = streamed(data, numbers=["n"])
    assert found["t"] == [stamp.timestamp() for stamp in stamps]
    assert found["t_local"] == [
        s.astimezone(BERLIN).replace(tzinfo=UTC).timestamp() for s in stamps
    ]
    assert set(found["n"]) == set(read_table(data).numbers("n")) == {1.5}


def test_a_few_damaged_rows_are_counted_and_many_are_refused():
    sound, dropped = [[" a ", "07:00"]] * 20, Counter()
    data = as_csv(
        ["id", "t"], *sound, [], ["```"], ["id", "t"], ["b", "soon"], ["c", "07:00", "more"]
    )
    found = streamed(data, dropped=dropped, texts=["id", "absent"])
    assert (found["id"], found["t"][-2:]) == ([*"a" * 20, "b"], [25_200, None])
    assert (dropped, set(found["absent"])) == ({OVERFULL: 1, UNREAD_TIMES: 1}, {None})
    with pytest.raises(InputError, match="line 4: t must be a time"):
        streamed(as_csv(["id", "t"], *sound[:2], ["b", "soon"]))
