"""Sentences on how a search came to its plan, and on what is best measured next."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from dbl.evaluation.corridors.streets import lane_name, street_name
from dbl.evaluation.verdict.conditions import ToCount
from dbl.evaluation.verdict.pruning import Pruned
from dbl.evaluation.verdict.recommendation import Recommendation
from dbl.evaluation.verdict.sensitivity import Influence
from dbl.inputs.tables.text import counted
from dbl.scenario import Scenario
from dbl.search import Problem, SearchResult

# A noise-aware search with fewer simulations than this for each lane has hardly looked.
FEW_TRIES = 10

# Each unknown in words, and what would narrow it.
UNKNOWNS = {
    "level": ("the level of traffic", "count the cars on those streets (network.observed)"),
    "pattern": ("the pattern of trips", "get a trip table (demand=matrix)"),
    "loads": ("the load on the buses", "count their riders (network.ridership)"),
    "signals": ("the timing of the signals", "get their real plans (a GMNS network carries them)"),
    "routes": ("how readily drivers change route", "survey their routes (ltm.theta)"),
    "friction": (
        "the share of the delay of mixed traffic that a lane removes",
        "see what holds buses up there, or try a pilot lane (ltm.friction_removed)",
    ),
}


def search_remarks(best: Recommendation, result: SearchResult, problem: Problem) -> list[str]:
    """Why the recommendation is not simply the best plan that the search tried."""
    remarks = []
    if problem.size and (best.plan == problem.base).all():
        remarks.append(_why_nothing(best, result, problem))
    else:
        if best.rank > 1:
            remarks.append(f"This plan ranked number {best.rank}: those above it end in gridlock.")
        if best.pruning_jams:
            remarks.append("The plan is not pruned, since it would then gridlock.")
        if best.pruned and (best.pruned.dropped or not result.noise_aware):
            remarks.append(pruning_sentence(best.pruned))
        if best.riskier:
            lanes = counted(int(best.riskier.plan.sum()), "lane")
            remarks.append(f"The search's plan of {lanes} is unproven. This part of it pays.")
    few = result.unique_evaluations < FEW_TRIES * len(problem.reduced()[0])
    if result.noise_aware and result.stopped != "finished" and few:
        remarks.append("So few simulations say little of most lanes: raise max_evaluations.")
    return remarks


def _why_nothing(best: Recommendation, result: SearchResult, problem: Problem) -> str:
    if not len(problem.reduced()[0]):
        return "No lane is left to choose: each is forced, forbidden or beyond the budget."
    others = "the forced lanes alone" if problem.forced else "the streets as they are"
    tried = f"{result.unique_evaluations:,}"
    if result.noise_aware:
        return f"In {tried} simulations, no lane was found that saves enough over {others}."
    if best.pruned and best.pruned.cost_hours > 0:
        return f"No lane saves enough over {others} to pass prune.min_hours."
    return f"No plan helps: none of the {tried} tried does better than {others}."


def pruning_sentence(pruned: Pruned) -> str:
    if not pruned.min_hours and pruned.dropped:
        return f"Pruning dropped {counted(len(pruned.dropped), 'lane')} with no clear gain."
    worth = f"worth less than {pruned.min_hours:g} h"
    if not pruned.dropped:
        return f"Pruning found no lane {worth} to drop."
    lanes = "1 lane" if len(pruned.dropped) == 1 else f"{len(pruned.dropped)} lanes, each"
    effect = "costs" if pruned.cost_hours >= 0 else "saves a further"
    return f"Pruning dropped {lanes} {worth}, which {effect} {abs(pruned.cost_hours):.2f} h."


def measure_sentence(found: Influence | None, subject: str, given: Collection[str] = ()) -> str:
    """`subject` names what the gain is of, and `given` the unknowns that were not assumed."""
    if found is None:
        return f"No unknown that the draws vary changes the gain of {subject}."
    what, remedy = UNKNOWNS[found.name]
    if found.name in given:
        remedy = "check how well your figures for it hold from day to day"
    if found.share < 2 * found.error:
        return f"No unknown clearly moves the gain of {subject}. Nearest is {what}, so {remedy}."
    part = f"about {min(found.share, 1):.0%} of the doubt"
    return f"What moves the gain of {subject} most is {what} ({part}), so {remedy}."


def count_sentences(scenario: Scenario, links: Sequence[ToCount], sheet: str) -> str:
    """What a count would decide, on the plan's own streets if it can, and how many more to make."""
    first = next((each for each in links if each.subject in ("", "the plan")), links[0])
    more, street = len(links) - 1, street_name(scenario, first.pinch.lane)

    def cars(flow: float) -> str:
        return f"{np.round(flow, -1):,.0f}"

    if first.pays_between:
        ends = zip(("over", "under"), first.pays_between, strict=True)
        limits = " and ".join(f"{word} {cars(end)}" for word, end in ends if math.isfinite(end))
        alone = f"By itself, a lane on {first.subject}"
        lanes = "The plan" if first.subject == "the plan" else alone
        text = f"{lanes} gains if {street} carries {limits} cars an hour."
    else:
        text = (
            f"With its lane, {street} has room for about {cars(first.pinch.capacity)} cars an hour."
        )
    text += f" The estimate is {cars(first.pinch.cars)}"
    if first.high > first.low:
        text += f", and likely {cars(first.low)} to {cars(first.high)}"
    others = f", and on {more:,} more stretch{'es' * (more > 1)}" * bool(more)
    return f"{text}. Count on {lane_name(scenario, first.pinch.lane)}{others} ({sheet})."
