import pytest

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.output.records import load_run
from tests.test_example_town import BRIDGE_APPROACH, CITY, TOWN


def test_a_report_says_how_well_today_is_reproduced_and_what_the_gain_rests_on(tmp_path):
    keys = (*CITY, f"network.observed={TOWN}/arrivals.csv", "fit.tolerance=0.01", "threads=1")
    candidates = Context.create(*keys).scenario.candidates
    plan = "".join(str(int((c.name, c.design) == (BRIDGE_APPROACH, "take"))) for c in candidates)
    few = ("robust.check_draws=4", "robust.corridor_draws=2", "robust.unknowns=null")
    run_task(Context.create(*keys, *few, "task=report", f"plan='{plan}'", folder=tmp_path))
    extras, page = load_run(tmp_path).extras, (tmp_path / "report.html").read_text("utf-8")
    parts = extras["gain_parts"]
    total = parts["simulated_hours"] + parts["assumed_hours"]
    assert total == pytest.approx(extras["held_out"]["mean_hours"])
    assert (extras["fit"]["widening"], parts["flag"]) == (2, "high")
    assert any("reproduced poorly" in remark for remark in extras["remarks"])
    assert page.index("reproduced poorly") < page.index('id="where"') < page.index('id="today"')
    for text in ("A map of the errors in bus times", "Mixed traffic", "far more"):
        assert text in page
