"""task=paper: the paper's study, from the runs to its tables and figures."""

from dataclasses import dataclass
from pathlib import Path

from dbl.app.runs.context import Context
from dbl.errors import require, require_choice
from dbl.evaluation.problem import Constraints
from dbl.output.study import write_figure
from dbl.output.tables import write_table
from dbl.paper.catalogue import FIGURES, TABLES
from dbl.paper.page import fill_page, read_page
from dbl.paper.study import SIZES, Study

_SHOWN = (
    "table2",
    "table4",
    "table5",
    "claims_linkage",
    "claims_search",
    "claims_exploration",
    "cost",
)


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
