from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.output.records import load_run
from tests.test_example_town import BRIDGE_APPROACH, CITY, PEOPLE, TOWN


def test_a_report_says_how_well_today_is_reproduced_and_what_the_gain_rests_on(tmp_path):
    observed = f"network.observed={TOWN}/arrivals.csv"
    keys = (*CITY, PEOPLE, observed, "fit.tolerance=0.01", "threads=1")
    scenario = Context.create(*keys).scenario
    candidates = scenario.candidates
    plan = "".join(str(int((c.name, c.design) == (BRIDGE_APPROACH, "take"))) for c in candidates)
    few = ("robust.check_draws=4", "robust.corridor_draws=2", "robust.unknowns=null")
    run_task(Context.create(*keys, *few, "task=report", f"plan='{plan}'", folder=tmp_path))
    run, page = load_run(tmp_path), (tmp_path / "report.html").read_text("utf-8")
    # The lane spares each rider on it a share of the friction. Those riders are at least the ones
    # from outside the town, and at most those and all of the town's own.
    lane, settings = candidates[plan.index("1")], scenario.settings
    spared_s = settings.friction_removed * sum(
        scenario.roads.links[k].friction_s for k in lane.links
    )
    lines = [line for line in scenario.transit.lines if set(lane.links) <= set(line.links)]
    outside = sum(
        3600 * settings.window_hours / line.headway_s * line.through_load for line in lines
    )
    least, most = (spared_s * (outside + own) / 3600 for own in (0, run.baseline.bus_trips))
    assert 0 < 0.999 * least <= run.verdict.claim.assumed_hours <= most
    assert (run.fit["widening"], run.verdict.claim.flag) == (2, "high")
    assert any("reproduced poorly" in remark for remark in run.remarks)
    assert page.index("traffic poorly") < page.index('id="where"') < page.index('id="today"')
    for text in ("A map of the errors in bus times", "Mixed traffic"):
        assert text in page
