"""The best part of a corridor, on formulas."""

import pytest

from dbl.evaluation.corridors.grouping import Corridor
from dbl.evaluation.corridors.parts import best_parts

# Four stretches in a row. The last three may have a setback.
STREET = Corridor("High Street", "eastbound", tuple(range(7)), (((0,), (1, 4), (2, 5), (3, 6)),))
FORMS = ["take"] * 4 + ["setback"] * 3


@pytest.mark.parametrize(
    ("alone", "together", "best"),
    [
        ([5, 4, -50, 3, 1, -20, 1], (), (0, 1)),
        ([5, -9, -1, 9, 2, -3, 1], (), (0, 2, 3, 4)),
        ([-5, -4, -50, -3, -1, -20, -2], (), (0, 4, 5, 6)),
        ([-50, 0, 0, 3, -1, -1, -1], (), (3,)),
        # Idle sections that carry buses past a queue, and a design that works only as a whole.
        ([-50, 0, 0, 3, -1, -1, -1], (1, 2, 3), (1, 2, 3)),
        ([-1, -9, -9, -9, -1, -1, -1], (0, 4, 5, 6), (0, 4, 5, 6)),
    ],
)
def test_the_best_continuous_part_and_its_designs_are_chosen(alone, together, best):
    def measure(parts, draws):
        return [sum(alone[k] for k in part) + 20 * (part == together) for part in parts]

    assert best_parts([STREET], FORMS, measure, 12)[0] == best
