"""Released names that have a new home. Programs and stored configs that use them keep working."""

import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

_Callable = TypeVar("_Callable", bound=Callable[..., Any])

# A module that is gone, and those that now hold its names. All are below `dbl`.
MODULES = {
    "analysis.demand_level": "importing.demand.level",
    "analysis.scorebook": "analysis.evaluation",
    "config.importing": "importing.pipeline",
    "config.scenario": "importing.pipeline",
    "output.sumo": "sumo",
    "output.sumo.cars": "sumo.cars",
    "output.sumo.export": "sumo.export sumo.stops",
    "output.sumo.layout": "sumo.layout",
    "output.sumo.network": "sumo.network sumo.turns moved",
    "output.sumo.opinion": "sumo.paired_run",
    "output.sumo.programs": "sumo.programs",
    "output.sumo.results": "sumo.results",
    "output.sumo.routes": "sumo.routes",
    "output.sumo.verdict": "output.sumo_verdict",
    "readers.activity": "importing.demand.activity",
    "readers.cache": "importing.cache",
    "readers.candidate_table": "importing.candidates.table",
    "readers.candidates": "importing.candidates.finding",
    "readers.clock": "readers.formats.clock",
    "readers.columns": "readers.formats.columns",
    "readers.connectivity": "importing.roads.connectivity",
    "readers.counts": "readers.observations.counts",
    "readers.cut": "importing.roads.cut",
    "readers.extent": "importing.roads.extent",
    "readers.gateways": "importing.demand.gateways",
    "readers.geo": "readers.formats.geo",
    "readers.gmns_links": "readers.gmns.links",
    "readers.gmns_signals": "readers.gmns.signals",
    "readers.gmns_tables": "readers.gmns.tables",
    "readers.gravity": "importing.sources",
    "readers.gravity_model": "importing.demand.gravity",
    "readers.gtfs.course": "importing.buses.course",
    "readers.gtfs.service": "importing.buses.gtfs",
    "readers.junctions": "importing.roads.junctions",
    "readers.lines": "importing.buses.lines",
    "readers.matching": "importing.buses.matching",
    "readers.matrix": "importing.demand.matrix",
    "readers.matrix_options": "importing.sources",
    "readers.model_network": "readers.model_files importing.roads.model",
    "readers.osm_cut": "readers.osm.cut",
    "readers.osm_file": "readers.osm.file",
    "readers.osm_links": "readers.osm.links",
    "readers.osm_network": "importing.sources",
    "readers.osm_tags": "readers.osm.tags",
    "readers.osm_turns": "readers.osm.turns",
    "readers.paths": "importing.roads.paths",
    "readers.restraint": "importing.demand.restraint",
    "readers.ridership": "readers.observations.ridership",
    "readers.road_graph": "importing.roads.graph",
    "readers.signals": "importing.roads.signals",
    "readers.simplify": "importing.roads.simplify",
    "readers.stretches": "importing.candidates.stretches",
    "readers.table": "readers.formats.table",
    "readers.text": "readers.formats.text",
    "readers.tntp_files": "readers.tntp.file",
    "readers.trip_tables": "readers.demand.trip_tables",
    "readers.units": "readers.formats.units",
    "readers.zones": "importing.demand.zones",
    "tasks.context": "runs.context",
    "tasks.paper.beyond": "paper.beyond",
    "tasks.paper.case": "paper.case",
    "tasks.paper.claims": "paper.claims",
    "tasks.paper.page": "paper.page",
    "tasks.paper.published": "paper.published",
    "tasks.paper.study": "paper.study",
    "tasks.paper.tables": "paper.tables",
    "tasks.searching": "runs.searching",
}
RENAMED = {
    "Cache": "Tally",
    "DRAWS_JUDGED": "RECENT_DRAWS",
    "GUESSED_ENCODING": "WESTERN",
    "Judge": "PlanEvaluator",
    "LoggedJudge": "LoggedEvaluator",
    "Scorebook": "CachedEvaluator",
    "VAGUE": "RELATIVE_NOISE",
    "by_merit": "by_benefit",
    "make_busy": "level_by_congestion",
    "second_opinion": "cases_in_sumo",
}
# Released, but no longer used: an exit in SUMO now has a lane for each that feeds it.
EXIT_LANES = 4
# A run's folder is named by a digest of its config, which spells each `_target_` as released.
RELEASED_TARGETS = {
    "dbl.importing.sources.GmnsNetwork": "dbl.readers.model_options.GmnsNetwork",
    "dbl.importing.sources.GravityDemand": "dbl.readers.gravity.GravityDemand",
    "dbl.importing.sources.MatrixDemand": "dbl.readers.matrix_options.MatrixDemand",
    "dbl.importing.sources.OsmNetwork": "dbl.readers.osm_network.OsmNetwork",
    "dbl.importing.sources.TntpNetwork": "dbl.readers.model_options.TntpNetwork",
}


def forward(module: str, *homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`, which looks in `homes` for the names that have left it."""

    def find(name: str) -> Any:
        for home in () if name.startswith("__") else homes:
            names = vars(import_module(f"dbl.{home}"))
            if RENAMED.get(name, name) in names:
                return names[RENAMED.get(name, name)]
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def released_arguments(**renamed: str) -> Callable[[_Callable], _Callable]:
    """Let a function or class take arguments by their released names, given as old="new".

    A dataclass also keeps the old names of its fields.
    """

    def accepting(function: Any) -> Any:
        @wraps(function)
        def call(*args: Any, **keywords: Any) -> Any:
            for old in renamed.keys() & keywords.keys():
                keywords[renamed[old]] = keywords.pop(old)
            return function(*args, **keywords)

        return call

    def decorate(target: Any) -> Any:
        if isinstance(target, type):
            target.__init__ = accepting(target.__init__)  # type: ignore[misc]
            for old, new in renamed.items():
                if new in getattr(target, "__dataclass_fields__", ()):
                    setattr(target, old, property(attrgetter(new)))
        else:
            target = accepting(target)
        target.released_arguments = renamed
        return target

    return decorate


class _Finder:
    """Makes an empty module, which forwards, when one of `MODULES` is imported."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith("dbl.") and name.removeprefix("dbl.") in MODULES:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = MODULES[module.__name__.removeprefix("dbl.")].split()
        vars(module)["__getattr__"] = forward(module.__name__, *homes)


def install() -> None:
    # First in line, since a checkout may still hold an old folder with only bytecode in it.
    sys.meta_path.insert(0, _Finder())
