"""What goes with a verdict: how well today is reproduced, and what the gain rests on."""

from dataclasses import asdict
from typing import Any

from dbl.app.runs.context import Context
from dbl.calibration.quality import fit_summary, poor_fit
from dbl.evaluation.verdict.bus_delay import claim_of
from dbl.evaluation.verdict.edge_trips import edge_gain, edge_sentence
from dbl.evaluation.verdict.held_out import HeldOut


def qualified(context: Context, held_out: HeldOut, extras: dict[str, Any]) -> dict[str, Any]:
    """A record's `extras` with `fit`, `gain_parts` and `edge_gain`, and remarks on them."""
    scenario, options = context.scenario, context.robust
    more: dict[str, Any] = {"fit": fit_summary(scenario.fit)} if scenario.fit else {}
    # A year's net benefit is no gain in the window, which is what these figures are parts of.
    remarks, has_lanes = (
        [],
        scenario.settings.junctions and held_out.plan.any() and not scenario.year,
    )
    if has_lanes and held_out.gain.mean > 0:
        claim = claim_of(scenario, held_out.plan, held_out.gain)
        more["gain_parts"] = asdict(claim) | {"flag": claim.flag}
        remarks += claim.sentences()
    if has_lanes and (hours := edge_gain(scenario, options, held_out.plan, context.threads)):
        more["edge_gain"] = dict(zip(("mean_hours", "low_hours", "high_hours"), hours, strict=True))
        remarks.append(edge_sentence(hours, options.edge_elasticity))
    remarks += filter(None, [poor_fit(scenario.fit)])
    return extras | more | {"remarks": [*extras["remarks"], *remarks]}
