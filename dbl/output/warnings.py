"""Warnings about what a run was given."""

from dbl.evaluation.memory import Plan
from dbl.evaluation.problem import Constraints, candidate_rules, cost_key, unpriced_designs
from dbl.inputs.plan import edited_plans
from dbl.output.records import Run
from dbl.scenario import Scenario


def unpriced_warnings(scenario: Scenario, constraints: Constraints) -> list[str]:
    lanes = unpriced_designs(scenario, constraints)
    keys = ", ".join(sorted({f"case.{cost_key(scenario.candidates[lane])}" for lane in lanes}))
    return [f"budget_cost leaves out the designs that have no cost: set {keys}"] if keys else []


def edit_warnings(run: Run, scenario: Scenario) -> list[str]:
    return [
        f"{path} was edited, and this is the run's own plan: plan={path} uses yours"
        for path in edited_plans(run.folder, run.plan, scenario)
    ]


def rule_warnings(
    plan: Plan, scenario: Scenario, forced: tuple[str, ...], forbidden: tuple[str, ...]
) -> list[str]:
    """A sentence for each lane of a plan that is ruled out."""
    if not plan.any():
        return []
    rules = candidate_rules(scenario, Constraints(forced=forced, forbidden=forbidden))
    return [
        f"The plan has {lane.name or lane.id}, which has been ruled out."
        for lane, rule, on in zip(scenario.candidates, rules, plan, strict=True)
        if on and rule == "forbidden"
    ]
