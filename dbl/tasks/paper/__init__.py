"""task=paper: the paper's study, from the runs to its tables and figures."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from dbl.analysis.problem import Constraints
from dbl.errors import require, require_choice
from dbl.output.figures import new_figure
from dbl.output.maps import draw_map
from dbl.output.study import comparison_figures, comparison_tables, linkage, write_figure
from dbl.output.tables import Table, write_table
from dbl.scenario import Scenario
from dbl.tasks.context import Context
from dbl.tasks.paper import beyond, claims, tables
from dbl.tasks.paper.page import fill_page, read_page
from dbl.tasks.paper.study import SIZES, Study


def _map(scenario: Scenario) -> Figure:
    figure = new_figure(4.5, 4.8)
    draw_map(figure.subplots(), scenario, title=scenario.name)
    return figure


# By the name of its file. Asking for table4 also makes table4_tests, and so on.
TABLES: dict[str, Callable[[Study], Table]] = {
    "table1": lambda s: tables.table1(s.small),
    "table1_calibrated": lambda s: tables.table1(s.fitted),
    "table2": lambda s: tables.table2(s.large),
    "table3": tables.table3,
    "table4": lambda s: tables.table4(s.main),
    "table4_tests": lambda s: comparison_tables.tests_table(s.main),
    "table4_ranked": lambda s: comparison_tables.ranked_table(s.main),
    "table5": lambda s: tables.table5(s.main),
    "table6": lambda s: tables.table6(s.main),
    "spread": lambda s: tables.spread(s.main),
    "other_days": beyond.other_days,
    "variance": lambda s: linkage.variance_table(s.small.titled, s.small.enumeration),
    "variance_calibrated": lambda s: linkage.variance_table(s.fitted.titled, s.fitted.enumeration),
    "optimum_rates": beyond.optimum_rates,
    "small_variants": beyond.small_variants,
    "ga1_variants": beyond.ga1_variants,
    "dense_table2": lambda s: tables.table2(s.dense),
    "dense_table4": lambda s: tables.table4(s.on_dense),
    "dense_tests": lambda s: comparison_tables.tests_table(s.on_dense),
    "dense_table5": lambda s: tables.table5(s.on_dense),
    "dense_table6": lambda s: tables.table6(s.on_dense),
    "claims_linkage": lambda s: claims.claims_table(
        "Claims about linkage", claims.LINKAGE, {case.name: (case,) for case in (s.small, s.fitted)}
    ),
    "claims_search": lambda s: claims.claims_table(
        "Claims about the best plans and the algorithms",
        claims.SEARCH,
        {s.large.name: (s.main, s.large), s.dense.name: (s.on_dense, s.dense)},
    ),
    "cost": beyond.cost,
}
FIGURES: dict[str, Callable[[Study], Figure]] = {
    "small_grid": lambda s: _map(s.small.scenario),
    "large_grid": lambda s: _map(s.large.scenario),
    "effects": lambda s: linkage.effects_figure(
        s.small.titled, s.small.enumeration, s.small.enumeration.optimum
    ),
    "effects_calibrated": lambda s: linkage.effects_figure(
        s.fitted.titled, s.fitted.enumeration, s.fitted.enumeration.optimum
    ),
    "interactions": lambda s: linkage.interactions_figure(s.small.titled, s.small.enumeration),
    "interactions_calibrated": lambda s: linkage.interactions_figure(
        s.fitted.titled, s.fitted.enumeration
    ),
    "ranked": lambda s: comparison_figures.ranked_figure(s.main),
    "convergence": lambda s: comparison_figures.convergence_figure(s.main),
    "best_plans": lambda s: comparison_figures.best_plans_figure(s.main, s.large.scenario),
    "frequency": lambda s: comparison_figures.frequency_figure(s.main, s.large.scenario),
    "dense_ranked": lambda s: comparison_figures.ranked_figure(s.on_dense),
    "dense_frequency": lambda s: comparison_figures.frequency_figure(s.on_dense, s.dense.scenario),
}
_SHOWN = ("table2", "table4", "table5", "claims_linkage", "claims_search", "cost")


@dataclass(frozen=True)
class Paper:
    study: str = "full"
    make: str = "all"
    folder: Path | None = None
    docs: Path | None = None

    def __post_init__(self) -> None:
        require_choice("task.study", self.study, SIZES)
        require_choice("task.make", self.make, ("all", "figures", *TABLES))


def run(options: Paper, context: Context) -> None:
    free = context.constraints == Constraints() and context.robust.measure == "none"
    require(free, "task=paper runs the paper's problem: it takes no constraints, and robust=none")
    name = "paper" if options.study == "full" else f"paper-{options.study}"
    folder = options.folder or Path("outputs", name)
    wanted = [key for key in TABLES if options.make in ("all", key, key.partition("_")[0])]
    drawn = list(FIGURES) if options.make in ("all", "figures") else []
    if options.docs:
        read_page(options.docs, wanted, drawn)
    study = Study(context, SIZES[options.study], folder)
    caveats = study.large.scenario.caveats
    made = {}
    for key in wanted:
        made[key] = TABLES[key](study)
        write_table(made[key].with_caveats(caveats), folder / "tables", key)
        if key == options.make or (options.make == "all" and key in _SHOWN):
            context.console.print(made[key])
    for key in drawn:
        write_figure(FIGURES[key](study), folder / "figures", key, caveats)
    if options.docs:
        fill_page(options.docs, made, {key: folder / "figures" / f"{key}.png" for key in drawn})
    context.say(f"Results: {folder}")
