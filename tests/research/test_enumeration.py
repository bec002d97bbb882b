import numpy as np
import pytest

from dbl.errors import InputError
from dbl.output.records import plan_text
from dbl.research.enumeration import HEADER, BlockStore, Enumeration, PlanSpace

SPACE = PlanSpace("?" * 10)


def binary(plans):
    return np.array([1.0 + int(plan_text(plan), 2) for plan in plans])


@pytest.fixture
def store(tmp_path):
    store = BlockStore(tmp_path, "problem", SPACE)
    for block in store.blocks:
        store.compute(block, binary)
    return store


def test_values_lie_in_the_order_of_the_bit_strings(store):
    enumeration = Enumeration.load(store.folder)
    assert enumeration.values.tolist() == list(range(1, 1025))
    plans = np.random.default_rng(0).random((20, 10)) < 0.5
    assert (enumeration(plans) == binary(plans)).all()
    assert not enumeration.optimum.any()


def test_fixed_candidates_keep_their_place():
    space = PlanSpace("1?0?")
    assert list(map(plan_text, space.plans(np.arange(4)))) == ["1000", "1001", "1100", "1101"]
    with pytest.raises(InputError, match="outside the enumeration"):
        space.numbers(np.zeros((1, 4), dtype=bool))


def test_absent_and_damaged_blocks_are_missing(store):
    first, second, third, _ = sorted((store.folder / "blocks").iterdir())
    first.unlink()
    second.write_bytes(second.read_bytes()[:100])
    third.write_bytes(b"")
    assert store.missing(binary, store.blocks) == [0, 1, 2]
    with pytest.raises(InputError, match="lacks 3 blocks"):
        store.read()


def test_changed_answers_are_stale_but_rounding_is_not(store):
    assert store.missing(lambda plans: binary(plans) * 1.001, store.blocks) == [0, 1, 2, 3]
    assert store.missing(lambda plans: binary(plans) * (1 + 1e-7), store.blocks) == []


def test_another_problems_folder_is_refused(store):
    with pytest.raises(InputError, match="another scenario"):
        BlockStore(store.folder, "other", SPACE)


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 2}'])
def test_a_bad_header_is_named(tmp_path, text):
    (tmp_path / HEADER).write_text(text)
    with pytest.raises(InputError, match=HEADER):
        Enumeration.load(tmp_path)


def test_too_many_candidates_are_refused():
    with pytest.raises(InputError, match=r"25 free candidates.*limit is 24"):
        PlanSpace("?" * 25 + "01")
