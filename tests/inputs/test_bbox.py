import re

import pytest

from dbl.errors import InputError
from tests.inputs.gtfs.feeds import Options


@pytest.mark.parametrize(
    ("bbox", "message"),
    [
        (
            (-30.01, -29.99, 39.99, 40.01),
            "west,east,south,north, write [-30.01,39.99,-29.99,40.01]",
        ),
        ((51.57, 51.59, -3.01, -2.98), "south,north,west,east, write [-3.01,51.57,-2.98,51.59]"),
        ((-2.98, 51.59, -3.01, 51.57), "corners are swapped, write [-3.01,51.57,-2.98,51.59]"),
        ((35.6, 139.7, 35.7, 139.8), "latitude comes first, write [139.7,35.6,139.8,35.7]"),
        ((-3.01, 51.57, 2.98, 51.59), "minus sign is missing, write [-3.01,51.57,-2.98,51.59]"),
        ((330_000, 187_000, 332_000, 189_000), "look like metres"),
        ((-10, 35, 30, 70), "by 3,892 km: check it"),
        ((1, 2, 3, float("nan")), "not [1, 2, 3, nan]"),
    ],
)
def test_a_box_that_cannot_be_right_is_refused_by_its_likely_cause(bbox, message):
    with pytest.raises(InputError, match=r"network\.bbox must be.*" + re.escape(message)):
        Options(path="roads", bbox=bbox)


@pytest.mark.parametrize("bbox", [(-89, 41, -87, 43), (-0.2, 51.5, 0.1, 51.502)])
def test_a_region_or_a_corridor_is_a_box(bbox):
    assert Options(path="roads", bbox=bbox).bbox == bbox
