"""The paper's claims, one statement a row, each with the test that decides it.

A test passes, fails, or (None) cannot tell from these runs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.evaluation.memory import percent_change
from dbl.evaluation.statistics import CONFIDENCE, difference_interval, equivalent, mean_interval
from dbl.output.study.pool import Pool
from dbl.output.tables import Table
from dbl.paper import published
from dbl.paper.case import Case
from dbl.paper.published import GAS, LEARNERS
from dbl.research.calibration import effects
from dbl.research.linkage import LaneEffect, lane_effects
from dbl.scenario import Scenario

# "About 3 times" is taken to mean within a quarter.
ABOUT = 0.25
# "More alike" is taken to mean by a tenth at least.
CLEARLY = 0.9
# "Equally well" is within half the least gap that the paper counts as a difference: the 1% by
# which its best GA run misses its best plan.
MARGIN = 0.005

Finding = tuple[Iterable[Any], str]
Test = Callable[..., Finding]


@dataclass(frozen=True)
class Claim:
    """`test` gives its result, and the figures behind it. `method` names it."""

    says: str
    depends_on: str
    test: Test
    method: str = "Observed"


def verdict(checks: Iterable[Any]) -> str:
    """A statement holds only if all its checks pass, and one that fails refutes it."""
    results = list(checks)
    if not results or any(result is not None and not result for result in results):
        return "Does not hold"
    return "Not shown" if any(result is None for result in results) else "Holds"


def claims_table(title: str, claims: Sequence[Claim], evidence: dict[str, tuple]) -> Table:
    rows = []
    for claim in claims:
        findings = (claim.test(*arguments) for arguments in evidence.values())
        cells = (f"{verdict(checks)}: {figures}" for checks, figures in findings)
        rows.append((claim.says, claim.method, *cells, claim.depends_on))
    return Table(title, ("The paper says [P]", "Test", *evidence, "Depends on [R]"), rows)


def central(scenario: Scenario, share: float = 1 / 3) -> NDArray[np.bool_]:
    """The `share` of the candidates that lie nearest the middle of the network."""
    roads = scenario.roads
    middle = np.mean([(node.x, node.y) for node in roads.nodes], axis=0)
    places = [
        np.mean([point for link in candidate.links for point in roads.geometry(link)], axis=0)
        for candidate in scenario.candidates
    ]
    distances = np.linalg.norm(places - middle, axis=1).round()
    return distances <= np.quantile(distances, share, method="lower")


def _blocks(case: Case) -> tuple[list[LaneEffect], list[LaneEffect]]:
    """The effects of the end blocks, and of the inner ones."""
    pairs = list(zip(lane_effects(case.enumeration.values), central(case.scenario), strict=True))
    return [e for e, inner in pairs if not inner], [e for e, inner in pairs if inner]


def _either_sign(case: Case) -> Finding:
    lanes = lane_effects(case.enumeration.values)
    both = sum(lane.low < 0 < lane.high for lane in lanes)
    low, high = min(lane.low for lane in lanes), max(lane.high for lane in lanes)
    text = f"{both} of {len(lanes)} lanes do; {low:+.2f}% to {high:+.2f}%"
    return [both > 0], text


def _less_at_ends(measure: str, case: Case) -> Finding:
    ends, inner = (np.mean([abs(getattr(e, measure)) for e in part]) for part in _blocks(case))
    return [ends < inner], f"{ends:.2f}% against {inner:.2f}%"


def _costly_middle(case: Case) -> Finding:
    costly = [lane.mean > 0 for lane in _blocks(case)[1]]
    return costly, f"{sum(costly)} of {len(costly)} do"


def _optimum_at_ends(case: Case) -> Finding:
    optimum, inner = case.enumeration.optimum, central(case.scenario)
    ends, middles = optimum[~inner].sum(), optimum[inner].sum()
    text = f"{ends} end and {middles} inner blocks" if optimum.any() else "it is empty"
    return [ends and not middles], text


def _all_lanes(pool: Pool, case: Case) -> Finding:
    found = effects(*case.extremes)
    text = (
        "cars {car_time_percent:+.1f}%, buses {bus_time_percent:+.1f}%, "
        "total {total_time_percent:+.1f}%, {shift_points:.1f} points"
    )
    checks = [target.met_by(found[name]) for name, target in published.ALL_LANES.items()]
    return checks, text.format(**found)


def _beats(extreme: int, pool: Pool, case: Case) -> Finding:
    change = percent_change(case.extremes[extreme].objective, pool.comparison.ranked[0].value)
    return [change < 0], f"{change:+.1f}%"


def _level(pool: Pool, case: Case) -> Finding:
    best = pool.comparison.ranked[0].value
    gap = percent_change(published.BEST_HOURS, best)
    return [abs(gap) <= 5], f"{best:,.0f} h, {gap:+.1f}%"


def _best_shift(pool: Pool, case: Case) -> Finding:
    shift = effects(case.extremes[0], pool.best.outcome)["shift_points"]
    allowed = published.ALL_LANES["shift_points"].tolerance
    return [abs(shift - published.BEST_SHIFT_POINTS) <= allowed], f"{shift:.1f} points"


def _best_for_cars(pool: Pool, case: Case) -> Finding:
    change = effects(case.extremes[0], pool.best.outcome)["car_time_percent"]
    return [change < 0], f"{change:+.1f}%"


def _best_for_buses(pool: Pool, case: Case) -> Finding:
    none, every = case.extremes
    best, most = (effects(none, each)["bus_time_percent"] for each in (pool.best.outcome, every))
    return [best <= (1 - ABOUT) * most], f"{best:+.1f}% against {most:+.1f}%"


def _best_avoids_centre(pool: Pool, case: Case) -> Finding:
    lanes = pool.comparison.ranked[0].plan[central(case.scenario)]
    return [not lanes.any()], f"{lanes.sum()} of {len(lanes)} central lanes"


def _learners_avoid_centre(pool: Pool, case: Case) -> Finding:
    plans = np.concatenate([pool.comparison.plans(group) for group in LEARNERS])
    clear = ~plans[:, central(case.scenario)].any(axis=1)
    return [clear.all()], f"{clear.sum()} of {len(plans)} runs"


def _wins(better: str, worse: str, pool: Pool, case: Case) -> Finding:
    (test,) = (t for t in pool.comparison.tests() if {t.first, t.second} == {better, worse})
    means = _means(pool, "value")
    text = f"{means[better]:,.1f} h against {means[worse]:,.1f} h, p = {test.p_holm:.2g}"
    return [test.winner and test.winner == better], text


def _equally_good(pool: Pool, case: Case) -> Finding:
    boa, pbil = (pool.comparison.measure("value")[group] for group in LEARNERS)
    best = pool.comparison.ranked[0].value
    low, high = 100 * np.array(difference_interval(boa, pbil, 2 * CONFIDENCE - 1)) / best
    text = f"{low:+.2f}% to {high:+.2f}%" if np.isfinite(low) else "too few runs"
    return [equivalent(boa, pbil, MARGIN * best)], text


def _ranks(end: str, of_all: int, groups: Sequence[str], pool: Pool, case: Case) -> Finding:
    ranked = pool.comparison.ranked
    count = max(round(of_all * len(ranked) / published.RUNS), 1)
    held = sum(a.group in groups for a in (ranked if end == "best" else ranked[::-1])[:count])
    return [held == count], f"{held} of the {end} {count}"


def _ranges(pool: Pool, case: Case) -> Finding:
    values = pool.comparison.measure("value")
    gas, learners = (np.ptp([values[group] for group in groups]) for groups in (GAS, LEARNERS))
    return [gas > learners], f"{gas:,.0f} h against {learners:,.0f} h"


def _listed(figures: dict[str, float], spec: str) -> str:
    return ", ".join(f"{group} {figure:{spec}}" for group, figure in figures.items())


def _alike(learner: str, pool: Pool, case: Case) -> Finding:
    spread = {group: pool.comparison.spread(group) for group in (learner, *GAS)}
    return [spread[learner] < CLEARLY * spread[ga] for ga in GAS], _listed(spread, ".2f")


def _means(pool: Pool, measure: str) -> dict[str, float]:
    return {group: values.mean() for group, values in pool.comparison.measure(measure).items()}


def _leads(measure: str, sign: int, group: str, rivals: Sequence[str], pool: Pool) -> Finding:
    """Whether the group's mean is above every rival's or, with a `sign` of -1, below."""
    values, checks = pool.comparison.measure(measure), []
    for rival in rivals:
        pair = sign * values[group], sign * values[rival]
        ahead = difference_interval(*pair)[0] > 0
        # Any one rival can refute the claim, so they share the chance of a false refutation.
        behind = difference_interval(*pair, 1 - (1 - CONFIDENCE) / len(rivals))[1] < 0
        checks.append(ahead if ahead or behind else None)
    return checks, _listed({name: values[name].mean() for name in (group, *rivals)}, ",.1f")


def _times_as_many(group: str, other: str, ratio: float, pool: Pool) -> Finding:
    unique = pool.comparison.measure("unique_evaluations")
    check = equivalent(unique[group], ratio * unique[other], ABOUT * ratio * unique[other].mean())
    return [check], f"{unique[group].mean() / unique[other].mean():.2f} times"


def _after_halfway(pool: Pool) -> Finding:
    found_in = pool.comparison.measure("best_generation")["PBIL"]
    generations = len(pool.comparison.ranked[0].best_so_far)
    low, high = np.array(mean_interval(found_in)) - generations / 2
    text = f"generation {found_in.mean():.1f} of {generations}"
    return [low > 0 if low > 0 or high < 0 else None], text


def _lead(says: str, measure: str, sign: int, group: str, *rivals: str) -> Claim:
    others = rivals or [name for name in (*GAS, *LEARNERS) if name != group]
    return Claim(says, _OPERATORS, partial(_leads, measure, sign, group, others), "Welch")


_CHOICE, _ROUTES = "The choice parameters", "The routes"
_OPERATORS = "The algorithms' settings"
LINKAGE = (
    Claim(
        "A lane can raise or lower total time, depending on the others "
        "({:+.2f}% to {:+.2f}%)".format(*published.LANE_EFFECT_RANGE),
        _CHOICE,
        _either_sign,
    ),
    Claim(
        "End blocks have smaller effects than inner ones", _ROUTES, partial(_less_at_ends, "mean")
    ),
    Claim("Their effects vary less", _ROUTES, partial(_less_at_ends, "sd")),
    Claim("Each inner block adds time on average", _CHOICE, _costly_middle),
    Claim("The optimum is made of end blocks", _CHOICE, _optimum_at_ends),
)
SEARCH = (
    Claim(
        "All lanes: cars {car_time_percent.value:+}%, buses {bus_time_percent.value:+}%, total "
        "{total_time_percent.value:+}%, {shift_points.value} points to the bus".format(
            **published.ALL_LANES
        ),
        "Fitted, so no evidence",
        _all_lanes,
    ),
    Claim("The best plan beats no lanes", _CHOICE, partial(_beats, 0)),
    Claim("It beats all lanes", _CHOICE, partial(_beats, 1)),
    Claim(f"It takes {published.BEST_HOURS:,} h (to 5%)", "The routes, the base bus share", _level),
    Claim(f"It moves {published.BEST_SHIFT_POINTS} points to the bus", _CHOICE, _best_shift),
    Claim("It speeds cars up", _CHOICE, _best_for_cars),
    Claim("It helps buses nearly as much as all lanes", _CHOICE, _best_for_buses),
    Claim("It avoids the centre", _ROUTES, _best_avoids_centre),
    Claim("BOA's and PBIL's plans always do", _ROUTES, _learners_avoid_centre),
    *(
        Claim(f"{better} beats {worse}", _OPERATORS, partial(_wins, better, worse), "Rank")
        for better, worse in (*product(LEARNERS, GAS), ("GA2", "GA1"))
    ),
    Claim(
        f"BOA and PBIL do equally well (to {MARGIN:.1%})", _OPERATORS, _equally_good, "Equivalence"
    ),
    *(
        Claim(
            f"The {end} {count} of {published.RUNS} runs are all {' or '.join(groups)}",
            _OPERATORS,
            partial(_ranks, end, count, groups),
        )
        for end, count, groups in published.RANKING
    ),
    Claim(
        "The GAs' results range more widely than BOA's and PBIL's ({} h against {} h)".format(
            *(worst - best for best, worst in published.HOURS.values())
        ),
        _OPERATORS,
        _ranges,
    ),
    *(
        Claim(
            f"{learner}'s plans are more alike than the GAs' "
            f"({_listed({name: published.HAMMING[name] for name in (learner, *GAS)}, '.2f')})",
            "The scale of the distance",
            partial(_alike, learner),
        )
        for learner in LEARNERS
    ),
)
EXPLORATION = (
    _lead("GA1 tries fewest plans", "unique_evaluations", -1, "GA1"),
    _lead("PBIL tries most", "unique_evaluations", 1, "PBIL"),
    *(
        Claim(
            f"{group} tries about {ratio} times as many as {other}",
            _OPERATORS,
            partial(_times_as_many, group, other, ratio),
            "Equivalence",
        )
        for group, other, ratio in (
            *((group, "GA1", published.UNIQUE_OVER_GA1) for group in ("GA2", "BOA")),
            *(("PBIL", other, published.UNIQUE_PBIL_OVER) for other in ("GA2", "BOA")),
        )
    ),
    _lead("PBIL improves most often", "improving_generations", 1, "PBIL"),
    _lead("GA2 improves more often than GA1", "improving_generations", 1, "GA2", "GA1"),
    _lead("BOA finds its final best earliest", "best_generation", -1, "BOA"),
    Claim("PBIL finds it after halfway", _OPERATORS, _after_halfway, "Student"),
)
