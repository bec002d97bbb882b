"""The tables of a comparison: the paper's Tables 4 to 6, with intervals and tests."""

from collections.abc import Mapping

from dbl.engine.results import Outcome
from dbl.evaluation.statistics import mean_interval
from dbl.output.records import plan_text
from dbl.output.study.pool import Pool
from dbl.output.tables import Number, Rows, Table

EXPLORATION = {
    "unique_evaluations": "Unique evaluations",
    "improving_generations": "Improving generations",
    "best_generation": "Generation of the final best",
}
_INTERVAL = ("95% from", "95% to")


def comparison_tables(pool: Pool) -> dict[str, Table]:
    return {
        "table4": results_table(pool),
        "tests": tests_table(pool),
        "table5": best_plans_table(pool),
        "table6": exploration_table(pool),
        "spread": spread_table(pool),
        "ranked": ranked_table(pool),
    }


def results_table(pool: Pool) -> Table:
    comparison = pool.comparison
    rows: Rows = [
        (
            group,
            Number(len(values)),
            *(
                Number(float(value), ",.1f")
                for value in (values.min(), values.mean(), *mean_interval(values), values.max())
            ),
            Number(comparison.hits(group, comparison.ranked[0].value)),
        )
        for group, values in comparison.measure("value").items()
    ]
    return Table(
        f"Best total time of each run on {pool.first.scenario}, in hours",
        ("Algorithm", "Runs", "Best", "Mean", *_INTERVAL, "Worst", "Runs at the overall best"),
        rows,
        f"The objective is {pool.first.objective_name}. The interval is Student's, for the mean.",
    )


def tests_table(pool: Pool) -> Table:
    rows: Rows = [
        (
            test.first,
            test.second,
            Number(test.shift, "+,.1f"),
            Number(test.first_wins, ".2f"),
            Number(test.p, ".2g"),
            Number(test.p_holm, ".2g"),
            test.winner or "not shown",
        )
        for test in pool.comparison.tests()
    ]
    return Table(
        f"Rank tests between algorithms on {pool.first.scenario}",
        ("A", "B", "A minus B, h", "Chance that A wins", "p", "p (Holm)", "Better"),
        rows,
        "Two-sided Mann-Whitney tests at 5%, corrected for all the pairs. The effect sizes are the "
        "median difference (Hodges-Lehmann) and the chance that a run of A beats a run of B, "
        "ties counting half (Vargha-Delaney).",
    )


def outcomes_table(title: str, outcomes: Mapping[str, Outcome | None], note: str = "") -> Table:
    rows: Rows = [
        (
            name + (" (gridlock)" if outcome.gridlock else ""),
            *map(Number, (outcome.total_hours, outcome.car_hours, outcome.bus_hours)),
            *map(Number, (outcome.car_trip_seconds, outcome.bus_trip_seconds)),
            Number(100 * outcome.bus_share, ".1f"),
            Number(outcome.door_to_door_hours),
        )
        for name, outcome in outcomes.items()
        if outcome
    ]
    columns = ("Total h", "Car h", "Bus h", "Car trip s", "Bus ride s", "Bus share %")
    return Table(title, ("Plan", *columns, "Door to door h"), rows, note)


def best_plans_table(pool: Pool) -> Table:
    outcomes = {"No lanes": pool.first.baseline, "All lanes": pool.first.all_lanes}
    for place, attempt in enumerate(pool.comparison.best_distinct(), 1):
        run = pool.runs[attempt]
        name = f"Best {place}: {attempt.group}, seed {attempt.seed}, {attempt.plan.sum()} lanes"
        if (run.plan != attempt.plan).any():
            name += f", shown as recommended with {run.plan.sum()}"
        outcomes[name] = run.outcome
    return outcomes_table(
        f"No lanes, all lanes and the best different plans on {pool.first.scenario}",
        outcomes,
        "Total, car and bus hours are spent in vehicles. Door to door adds walking and waiting.",
    )


def exploration_table(pool: Pool) -> Table:
    rows: Rows = []
    for measure, name in EXPLORATION.items():
        for group, values in pool.comparison.measure(measure).items():
            mean = (Number(float(x), ",.1f") for x in (values.mean(), *mean_interval(values)))
            rows.append((name, group, Number(values.min()), *mean, Number(values.max())))
    return Table(
        f"Exploration in a run on {pool.first.scenario}",
        ("Measure", "Algorithm", "Min", "Mean", *_INTERVAL, "Max"),
        rows,
    )


def spread_table(pool: Pool) -> Table:
    comparison = pool.comparison
    rows: Rows = [
        (
            group,
            Number(float(comparison.plans(group).sum(axis=1).mean()), ".1f"),
            *(Number(comparison.spread(group, kind), ".2f") for kind in ("hamming", "jaccard")),
        )
        for group in comparison.groups
    ]
    return Table(
        f"How much the runs' plans differ on {pool.first.scenario}",
        ("Algorithm", "Mean lanes", "Hamming distance", "Jaccard distance"),
        rows,
        "Means over pairs of runs: the lanes in which two plans differ, as a share of all "
        "candidates (Hamming) or of the lanes in either plan (Jaccard).",
    )


def ranked_table(pool: Pool) -> Table:
    rows: Rows = [
        (
            Number(rank, "d"),
            a.group,
            Number(a.seed, "d"),
            Number(a.value, ",.2f"),
            plan_text(a.plan),
        )
        for rank, a in enumerate(pool.comparison.ranked, 1)
    ]
    title = f"Every run on {pool.first.scenario}, best first"
    return Table(title, ("Rank", "Algorithm", "Seed", "Hours", "Plan"), rows)
