"""A run that takes the shortcuts for a large city, on the example town."""

import numpy as np

from dbl.app.runs import screening
from dbl.app.runs.context import Context
from dbl.inputs.tables.table import read_table
from dbl.output.records import plan_bits
from tests.app.runs.test_advising import UNTRACKED, ran

LARGE = (*UNTRACKED, *(f"robust.screening.{key}" for key in ("links=1", "keep=3", "draws=2")))


def test_only_the_kept_candidates_are_searched_and_ranked(tmp_path, monkeypatch):
    context, run = ran(tmp_path, *LARGE, "max_evaluations=40", "task.figures=false")
    ids = np.array([candidate.id for candidate in context.scenario.candidates])
    table = read_table(tmp_path / screening.SCREENING)
    assert table.text("id") == ids.tolist()
    kept = table.numbers("kept") == 1
    assert kept.sum() == 3
    assert not (plan_bits(run.extras["held_out"]["plan"]) & ~kept).any()
    ranked = read_table(tmp_path / "corridors.csv").text("corridor_ids")
    assert {name for row in ranked for name in row.split()} == {*ids[kept]}
    assert run.extras["held_out"]["draws"] == 6
    page = (tmp_path / "report.html").read_text("utf-8")
    assert screening.SCREENING in page
    assert "most promising corridors" in page and "Every corridor" not in page

    monkeypatch.delattr(screening, "screen")
    again = Context.create(*LARGE, folder=tmp_path, quiet=True)
    assert (screening.contenders(again) == kept).all()


def test_a_forced_lane_stays_and_a_forbidden_one_takes_no_place(tmp_path):
    free = Context.create(*LARGE, folder=tmp_path, quiet=True)
    ids = np.array([candidate.id for candidate in free.scenario.candidates])
    kept = screening.contenders(free)
    best, worst = ids[kept][0], ids[~kept][-1]
    bound = free.variant(f"forbidden=['{best}']", f"forced=['{worst}']", folder=tmp_path)
    found = ids[screening.contenders(bound)]
    assert len(found) == 4 and worst in found and best not in found
