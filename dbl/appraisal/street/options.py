"""The plans to set side by side: each design in each direction, and the best mix of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbl.appraisal.street.layout import Direction
from dbl.arrays import Floats
from dbl.evaluation.draws import PARTS_STREAM
from dbl.evaluation.gain import Gain
from dbl.evaluation.memory import Plan, flipped
from dbl.evaluation.sampling import Sampler
from dbl.evaluation.verdict.drivers import search_sampler
from dbl.scenario import Scenario
from dbl.scenario.candidates import FORMS, exclusions
from dbl.search.rivals import Rivals

MIX = "mix"
# The mix is chosen on this many draws, which play no part in judging it.
MIX_DRAWS = 8
# Each part of the mix must gain this many hours. It is improved in at most so many rounds.
LEAST_HOURS, ROUNDS = 0.05, 2


class Option(NamedTuple):
    """`form` is one of `FORMS` or `MIX`, and `bounds` are the directions that it treats."""

    form: str
    bounds: tuple[str, ...]
    plan: Plan


def design_options(
    scenario: Scenario, directions: Sequence[Direction], allowed: Plan
) -> list[Option]:
    """Each design wherever it fits. Where there is no signal, a lane with a setback is whole."""
    candidates, rivals = scenario.candidates, exclusions(scenario.candidates)
    none, options = np.zeros_like(allowed), []
    for form in FORMS:
        sides = []
        for direction in directions:
            lanes = [lane for lane in direction.lanes if allowed[lane]]
            own = [lane for lane in lanes if candidates[lane].form == form]
            if own and form == "setback":
                takes = (lane for lane in lanes if candidates[lane].form == "take")
                own += [lane for lane in takes if not rivals[lane, own].any()]
            if own:
                sides.append(Option(form, (direction.bound,), flipped(none, own)))
        if len(sides) == 2:
            bounds = (*sides[0].bounds, *sides[1].bounds)
            options.append(Option(form, bounds, sides[0].plan | sides[1].plan))
        options += sides
    return options


def best_mix(sampler: Sampler, options: Sequence[Option], cost_hours: Floats) -> Plan:
    """From the best of the options, try changing each stretch, and then the best changes together.

    `cost_hours` is what each candidate must save to be worth building.
    """
    sampler, exclusive = search_sampler(sampler), exclusions(sampler.scenario.candidates)
    rivals = Rivals(exclusive)
    none = np.zeros_like(options[0].plan)
    lanes = np.flatnonzero(np.any([option.plan for option in options], axis=0))

    def scores(plans: Sequence[Plan]) -> Floats:
        today, *rows = sampler.table(PARTS_STREAM, MIX_DRAWS, [none, *plans])
        gains = [Gain.between(today, row, sampler.options.jam_share).mean for row in rows]
        return np.array(gains) - np.array(plans) @ (cost_hours + LEAST_HOURS)

    plans = [none, *(option.plan for option in options)]
    best = plans[scores(plans).argmax()]
    for _ in range(ROUNDS):
        plans = [best, *rivals.flips(best, lanes)]
        gains = scores(plans)[1:] - scores([best])
        combined, changed = [best], np.zeros_like(none)
        for number in np.argsort(-gains, kind="stable")[: (gains > 0).sum()]:
            change = plans[number + 1] ^ best
            # Of several changes to one stretch, only the best is made.
            if not (changed & change).any():
                combined.append(combined[-1] ^ change)
                changed |= change | exclusive[change].any(axis=0)
        if not (winner := scores(combined).argmax()):
            break
        best = combined[winner]
    return best
