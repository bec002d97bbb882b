from dataclasses import make_dataclass, replace

import numpy as np
import pytest

from dbl import load_scenario
from dbl.scenario.fingerprint import MODEL_VERSIONS, fingerprint_of

GRID = load_scenario("network=grid5")


def with_first(parts, **changes):
    return (replace(parts[0], **changes), *parts[1:])


def with_link(**changes):
    return replace(GRID, roads=replace(GRID.roads, links=with_first(GRID.roads.links, **changes)))


def test_a_class_may_be_renamed_and_reordered_and_gain_a_field_at_its_default():
    before = make_dataclass("Before", ["lanes", "speed"])
    after = make_dataclass("After", ["speed", "lanes", ("slope", float, 0.0)])
    assert fingerprint_of(before(2, 10.0)) == fingerprint_of(after(10, np.int64(2)))
    assert fingerprint_of(before(2, 10.0)) != fingerprint_of(after(10, 2, 0.1))


def test_each_part_of_the_problem_counts():
    lines = with_first(GRID.transit.lines, headway_s=77.0)
    variants = [
        GRID,
        with_link(lanes=3),
        with_link(friction_s=1.0),
        replace(GRID, roads=replace(GRID.roads, banned_turns=frozenset({(0, 1)}))),
        replace(GRID, transit=replace(GRID.transit, lines=lines)),
        replace(GRID, demand=GRID.demand.scaled(1.001)),
        replace(GRID, candidates=with_first(GRID.candidates, rule="forced")),
        replace(GRID, settings=replace(GRID.settings, theta=0.5)),
        replace(GRID, objective="logsum"),
    ]
    assert len({variant.fingerprint for variant in variants}) == len(variants)


def test_what_only_describes_the_problem_does_not_count():
    described = replace(with_link(kerb_share=0.5), name="other", credits=("a map",))
    assert described.fingerprint == GRID.fingerprint


@pytest.mark.parametrize(("model", "same"), [("grid", False), ("city", True)])
def test_only_the_version_of_its_own_model_counts(model, same, monkeypatch):
    before = GRID.fingerprint
    monkeypatch.setitem(MODEL_VERSIONS, model, 99)
    assert (replace(GRID).fingerprint == before) == same
