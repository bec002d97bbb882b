import random
from datetime import date, timedelta

import pytest

from dbl.inputs.osm.conditional import tags_at
from dbl.inputs.osm.hours import Moment, in_hours

# The second Tuesday of May, in week 20.
PEAK = Moment(date(2025, 5, 13), 7 * 3600 + 1800)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("24/7", True),
        ("Mo-Fr 07:00-10:00,16:00-19:00", True),
        ("Mon - Fri 7:00 - 7:30", False),
        ("Sa,Su,PH 07:00-20:00", False),
        ("Fr-Tu", True),
        ("Mo, Tu, We 16:00-19:00", False),
        ("Mo-Fr: 7.00-9.00 Sa 8:00-12:00", True),
        ("Mo 22:00-08:00", True),
        ("Tu 22:00-08:00", False),
        ("Mo-Fr 07:00-10:00; PH off", True),
        ("Mo-Fr 07:00-10:00; Tu off", False),
        ("Mo-Fr 06:00-20:00; 07:00-08:00 off", False),
        ("Mo-Fr 07:00-10:00; Tu 16:00-19:00", False),
        ("Mo-Fr 07:00-10:00, Tu 16:00-19:00", True),
        ("Mo-Fr 07:00-10:00; Mo-Fr 16:00-19:00", True),
        ("SH Mo-Fr 07:00-10:00", False),
        ("Tu[2]", True),
        ("Tu[1,-1]", False),
        ("week 18-22 Mo-Fr", True),
        ("Mar-Oct 07:00-16:00", True),
        ("Nov 01-Apr 15", False),
        ("May 10-13", True),
        ("May 07:00-09:00", True),
        ("2020 Mar 02-2020 May 20", False),
        ("2024 Dec 01-Jun 01: Mo-Fr", True),
        ("sunset-sunrise", None),
        ("market days", None),
        ('"when lights flash"', None),
        ("", None),
    ],
)
def test_hours(text, holds):
    assert in_hours(text, PEAK) is holds


def test_without_a_date_it_is_a_tuesday_of_no_season():
    assert [in_hours(text, Moment()) for text in ("Tu", "We", "Jan-Dec")] == [True, False, None]


def test_a_time_past_midnight_is_on_the_next_day():
    assert in_hours("We 00:30-02:00", PEAK._replace(seconds=25 * 3600))


@pytest.mark.parametrize(
    ("text", "value", "unread"),
    [
        ("no @ (Mo-Fr 07:00-19:00; Sa 07:00-12:00)", "no", False),
        ("no @ Mo-Fr 07:00-19:00", "no", False),
        ("no @ (Mo-Fr); delivery;disabled @ (06:00-10:00)", "delivery;disabled", False),
        ("no @ Mo-Fr; Su; private @ Sa", "no", False),
        ("no @ (weight>7.5)", "yes", False),
        ("no @ (Mo-Fr AND weight < 3.5)", "no", False),
        ("no @ (Sa AND full moon)", "yes", False),
        ("no @ wet", "yes", False),
        ("no @ (full moon)", "yes", True),
        ("Mo-Fr 07:00-19:00", "yes", True),
    ],
)
def test_conditional_values(text, value, unread):
    now = tags_at({"access": "yes", "access:conditional": text}, PEAK)
    assert (now.tags, bool(now.unread)) == ({"access": value}, unread)


def test_written_hours_hold_just_when_they_should():
    draw = random.Random(14)
    names = ["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"]
    for _ in range(500):
        day, hour = date(2025, 1, 1) + timedelta(draw.randrange(365)), draw.randrange(24)
        clauses, expected = [], "base"
        for value in range(draw.randint(1, 3)):
            first, days = draw.randrange(7), draw.randint(1, 7)
            start, hours = draw.randrange(24), draw.randint(1, 23)
            when = f"{names[first]}-{names[(first + days - 1) % 7]} "
            when += f"{start:02}:00-{(start + hours) % 24}:00"
            clauses.append(draw.choice(["{} @ ({})", "{}@{}"]).format(value, when))
            week = {((first + d) * 24 + start + h) % 168 for d in range(days) for h in range(hours)}
            expected = str(value) if day.weekday() * 24 + hour in week else expected
        tags = {"access": "base", "access:conditional": "; ".join(clauses)}
        assert tags_at(tags, Moment(day, hour * 3600)).tags == {"access": expected}, tags
