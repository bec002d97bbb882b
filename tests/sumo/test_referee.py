"""The referee's bookkeeping. SUMO is not run."""

import numpy as np
import pytest

from tests.benchmarks.referee.scoring import Judged
from tests.benchmarks.referee.store import Key, NotStoredError, Store, digest


def test_a_score_is_kept_for_its_inputs_and_for_no_others(tmp_path):
    path = tmp_path / "town.xml"
    path.write_text("one")
    key = Key(digest(path), "today", "fixed", 0)
    Store(tmp_path).score(key, lambda: (12.5, 1.25, 0, 2))
    assert Store(tmp_path, may_run=False).score(key, None) == (12.5, 1.25, 0, 2)
    path.write_text("two")
    with pytest.raises(NotStoredError):
        Store(tmp_path, may_run=False).score(key._replace(inputs=digest(path)), None)


@pytest.mark.parametrize(
    ("rerouted", "gain", "loses"),
    [([20, 21, 22], 6, False), ([-9, 3, -3], -3, False), ([-4, -5, -6], -5, True)],
)
def test_a_plan_counts_by_its_worse_kind_of_drivers(rerouted, gain, loses):
    plan = Judged(["a lane"], np.array([5, 6, 7]), np.array(rerouted))
    assert (plan.gain, plan.loses) == (gain, loses)
