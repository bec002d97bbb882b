"""The check of a plan on draws that played no part in choosing it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbl.engine import Outcome
from dbl.evaluation.draws import CHECK_STREAM
from dbl.evaluation.gain import Gain, mean_beside
from dbl.evaluation.memory import Plan, percent_change
from dbl.evaluation.sampling import Progress, Sampler
from dbl.evaluation.verdict.drivers import Judgement, Outcomes, samplers_by_drivers


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`overall` is the plan's gain over today. `today` and `planned` are means over the draws,
    for the kind of drivers that gives the headline.

    Where lanes are forced, `forced` is their own gain, and the verdict goes by what the rest of
    the plan adds `beyond_forced`. Whatever it saves, a plan does not pay if it makes the modelled
    day gridlock, or if car trips lengthen past the cap: `capped_rise_percent` is then their rise.
    """

    plan: Plan
    overall: Judgement
    today: Outcome
    planned: Outcome
    forced: Judgement | None = None
    beyond_forced: Judgement | None = None
    capped_rise_percent: float | None = None
    day_gridlocks: bool = False

    @property
    def gain(self) -> Gain:
        return self.overall.gain

    @property
    def judged(self) -> Judgement:
        """The gain that the verdict is about."""
        return self.beyond_forced or self.overall

    @property
    def verdict(self) -> str:
        verdict = self.judged.verdict
        barred = self.day_gridlocks or self.capped_rise_percent is not None
        return "unproven" if verdict == "pays" and barred else verdict


def check_outcomes(
    sampler: Sampler, plans: Sequence[Plan], progress: Progress | None = None
) -> list[Outcomes]:
    """Each plan on the check's draws, under each kind of drivers."""
    samplers, draws = samplers_by_drivers(sampler), sampler.options.check_draws
    tables: dict[str, list[list[Outcome]]] = {}

    def tell(share: float) -> None:
        if progress:
            progress((len(tables) + share) / len(samplers))

    for kind, each in samplers.items():
        tables[kind] = each.table(CHECK_STREAM, draws, np.array(plans), tell)
    return [dict(zip(tables, rows, strict=True)) for rows in zip(*tables.values(), strict=True)]


def check_plan(
    sampler: Sampler,
    plan: Plan,
    base: Plan | None = None,
    max_car_rise_percent: float | None = None,
    progress: Progress | None = None,
) -> HeldOut:
    """`base` holds the forced lanes. The cap applies to the mean car trip over the draws."""
    options, none = sampler.options, np.zeros_like(plan)
    base = none if base is None else base
    today, forced, planned = check_outcomes(sampler, [none, base, plan], progress)
    overall = Judgement.between(today, planned, options)
    means = {
        kind: (mean_beside(today[kind], today[kind]), mean_beside(today[kind], planned[kind]))
        for kind in overall.required
    }
    rise = max(percent_change(a.car_trip_seconds, b.car_trip_seconds) for a, b in means.values())
    return HeldOut(
        plan,
        overall,
        *means[overall.worse],
        Judgement.between(today, forced, options) if base.any() else None,
        Judgement.between(forced, planned, options) if base.any() else None,
        rise if max_car_rise_percent is not None and rise > max_car_rise_percent else None,
    )
