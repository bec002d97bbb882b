"""A scenario as a problem for the search: its objective, constraints and hints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dbl.arrays import Floats
from dbl.engine import Outcome, Trace
from dbl.errors import InputError, require, require_range
from dbl.evaluation.corridors.grouping import joins
from dbl.evaluation.draws import FRESH_STREAM
from dbl.evaluation.gain import hours_gained
from dbl.evaluation.memory import PlanEvaluator
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.pruning import Pruning
from dbl.scenario import Candidate, Prices, Scenario
from dbl.scenario.candidates import LANE_FORMS, exclusions, require_compatible
from dbl.search import Budget, Noise, Problem
from dbl.search.space import Bits
from dbl.search.stretches import Stretches

Loss = Callable[[Outcome, Outcome], float]


@dataclass(frozen=True)
class Constraints:
    """Limits on a plan. `forced` and `forbidden` hold ids or streets, and override the rules.

    `prices` give a cost to the candidates that have none of their own.
    """

    budget_km: float | None = None
    budget_cost: float | None = None
    max_car_rise_percent: float | None = None
    forced: tuple[str, ...] = ()
    forbidden: tuple[str, ...] = ()
    min_stretch_m: float | None = None
    prices: Prices | None = None

    def __post_init__(self) -> None:
        for key in ("budget_km", "budget_cost", "max_car_rise_percent", "min_stretch_m"):
            if getattr(self, key) is not None:
                require_range(key, getattr(self, key), 0)
        both = sorted({*self.forced} & {*self.forbidden})
        require(not both, f"forced and forbidden both name candidate {', '.join(both)}")


def build_problem(
    scenario: Scenario,
    evaluator: PlanEvaluator,
    constraints: Constraints | None = None,
    modelled_day: Trace | None = None,
) -> Problem:
    """Costs one traced evaluation of the city as it is, unless `modelled_day` gives the hints."""
    constraints = constraints or Constraints()
    rules = candidate_rules(scenario, constraints)
    budgets = _budgets(scenario, constraints, rules)
    baseline = cache(lambda: evaluator.trace(np.zeros(len(rules), dtype=bool)))
    rise = constraints.max_car_rise_percent
    forced = np.array([rule == "forced" for rule in rules], dtype=bool)
    require_compatible(scenario.candidates, forced, "forced")
    # Only lanes make stretches: a queue jump, a gate or priority is whole in itself.
    exempt = np.array([c.form not in LANE_FORMS for c in scenario.candidates], dtype=bool)
    shortest_km = (constraints.min_stretch_m or 0) / 1000

    def with_excess(plans: Bits) -> Floats:
        today, outcomes = baseline().outcome, evaluator.outcomes(plans)
        return np.array([(o.objective, car_excess_hours(today, o, rise or 0)) for o in outcomes])

    return Problem(
        len(rules),
        evaluator if rise is None else with_excess,
        scenario.fingerprint if rise is None else f"{scenario.fingerprint}, cap {float(rise)}",
        forced=tuple(index for index, rule in enumerate(rules) if rule == "forced"),
        forbidden=tuple(index for index, rule in enumerate(rules) if rule == "forbidden"),
        budgets=budgets,
        cap=None if rise is None else "max_car_rise_percent",
        benefits=passenger_delay_hours(scenario, modelled_day or baseline()),
        lengths=scenario.candidate_km,
        neighbours=neighbours(scenario),
        stretches=Stretches(joins(scenario), scenario.candidate_km, forced | exempt, shortest_km),
        exclusive=exclusions(scenario.candidates),
    )


def noise_of(
    sampler: Sampler,
    constraints: Constraints,
    pruning: Pruning,
    loss: Loss | None = None,
) -> Noise:
    """Plans on fresh draws. Their value is the hours lost against today, or `loss(today, plan)`."""
    rise, jam_share = constraints.max_car_rise_percent or 0.0, sampler.options.jam_share

    def score(today: Outcome, outcome: Outcome) -> tuple[float, float]:
        value = loss(today, outcome) if loss else -hours_gained(today, outcome, jam_share)
        return value, car_excess_hours(today, outcome, rise)

    def sample(blocks: Sequence[tuple[int, Bits]]) -> list[Floats]:
        with_today = [(index, np.insert(plans, 0, False, axis=0)) for index, plans in blocks]
        found = sampler.outcomes(FRESH_STREAM, with_today)
        return [np.array([score(today, each) for each in rest]) for today, *rest in found]

    if pruning.enabled is False:
        return Noise(sample)
    return Noise(sample, pruning.min_hours, pruning.stretch_hours)


def car_excess_hours(today: Outcome, outcome: Outcome, rise_percent: float) -> float:
    """How far car trips are past the cap on their rise: 0 or less if they keep it."""
    allowed_s = today.car_trip_seconds * (1 + rise_percent / 100)
    return (outcome.car_trip_seconds - allowed_s) * outcome.car_trips / 3600


def passenger_delay_hours(scenario: Scenario, trace: Trace) -> Floats:
    """For each candidate, the time that bus riders spend on it beyond free flow, in the whole run.

    The trace's times include waits at signals and stops, which a lane does not remove.
    """
    links = scenario.roads.links
    delay_s = np.zeros(len(links))
    for line, buses in zip(scenario.transit.lines, trace.lines, strict=True):
        free_s = np.array([links[index].free_flow_s for index in line.links])
        late_s = np.maximum(np.diff(buses.times_s, axis=1) - free_s, 0)
        np.add.at(delay_s, list(line.links), np.nansum(late_s * buses.loads, axis=0))
    return np.array([delay_s[list(c.links)].sum() / 3600 for c in scenario.candidates])


def neighbours(scenario: Scenario) -> Bits:
    """Candidates x candidates, true where two share a node."""
    at_node: dict[int, list[int]] = {}
    for number, candidate in enumerate(scenario.candidates):
        for link in (scenario.roads.links[index] for index in candidate.links):
            at_node.setdefault(link.tail, []).append(number)
            at_node.setdefault(link.head, []).append(number)
    meet = np.zeros((len(scenario.candidates),) * 2, dtype=bool)
    for numbers in at_node.values():
        meet[np.ix_(numbers, numbers)] = True
    np.fill_diagonal(meet, False)
    return meet


def candidate_rules(scenario: Scenario, constraints: Constraints) -> list[str]:
    rules = [candidate.rule for candidate in scenario.candidates]
    given = {rule: _lanes_of(scenario, constraints, rule) for rule in ("forced", "forbidden")}
    named = given["forbidden"]
    # To forbid a stretch's lane is to forbid its other designs, short of those that are forced.
    if takes := [lane for lane in named if scenario.candidates[lane].design == "take"]:
        for other in np.flatnonzero(exclusions(scenario.candidates)[takes].any(axis=0)):
            rules[other] = "forced" if rules[other] == "forced" else "forbidden"
    for lane in unpriced_designs(scenario, constraints):
        rules[lane] = "forced" if rules[lane] == "forced" else "forbidden"
    for rule in ("forbidden", "forced"):
        for lane in given[rule]:
            rules[lane] = rule
    return rules


def _lanes_of(scenario: Scenario, constraints: Constraints, rule: str) -> list[int]:
    """The candidates that `forced` or `forbidden` lists, by id or by street."""
    if not (names := getattr(constraints, rule)):
        return []
    from dbl.inputs.streets import lanes_named

    lanes = []
    for name in map(str, names):
        try:
            lanes += lanes_named(scenario, name, every_design=rule == "forbidden")
        except InputError as error:
            raise InputError(f"{rule}: no candidate has the id {name!r}, and {error}") from None
    return lanes


def unpriced_designs(scenario: Scenario, constraints: Constraints) -> list[int]:
    """The other designs that `budget_cost` leaves out, where only some candidates have a cost."""
    if constraints.budget_cost is None:
        return []
    costs = lane_costs(scenario, constraints.prices)
    if all(cost is None for cost in costs):
        return []
    lanes = enumerate(zip(scenario.candidates, costs, strict=True))
    return [lane for lane, (each, cost) in lanes if cost is None and each.design != "take"]


def cost_key(candidate: Candidate) -> str:
    group = "cost_each" if candidate.design in ("gate", "priority") else "cost_per_km"
    return f"{group}.{candidate.design}"


def lane_costs(scenario: Scenario, prices: Prices | None) -> list[float | None]:
    """A placeholder is no cost here, since the budget is in the user's own unit."""
    return [
        prices.cost_of(each, scenario.roads)
        if prices and cost_key(each) not in prices.placeholders
        else each.cost
        for each in scenario.candidates
    ]


def _budgets(scenario: Scenario, constraints: Constraints, rules: list[str]) -> tuple[Budget, ...]:
    budgets = []
    if constraints.budget_km is not None:
        budgets.append(Budget("budget_km", scenario.candidate_km, constraints.budget_km))
    if constraints.budget_cost is not None:
        given = lane_costs(scenario, constraints.prices)
        for candidate, cost, rule in zip(scenario.candidates, given, rules, strict=True):
            require(
                cost is not None or rule == "forbidden",
                f"budget_cost needs a cost for every candidate, and {candidate.id} has none: set "
                f"case.{cost_key(candidate)}, give it one in the candidate table, or use budget_km",
            )
        costs = np.array([cost or 0.0 for cost in given])
        budgets.append(Budget("budget_cost", costs, constraints.budget_cost))
    return tuple(budgets)
