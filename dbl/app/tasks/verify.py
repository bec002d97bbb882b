"""task=verify: run today's roads and a plan in SUMO, beside the engine."""

import json
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dbl.app.config import typed
from dbl.app.runs.context import Context
from dbl.engine.results import Trace
from dbl.errors import require, require_choice, require_range
from dbl.files import write_text
from dbl.inputs.sumo.options import SumoDemandOptions, SumoOptions
from dbl.output.records import FORMAT_VERSION, write_run
from dbl.output.sumo_verdict import (
    Case,
    confirmed,
    flow_table,
    line_table,
    summary_table,
    verdict,
)
from dbl.output.tables import write_table
from dbl.sumo.export import CONFIG, MODELS, Setup
from dbl.sumo.layout import Layout, with_capacity
from dbl.sumo.own.copy import Model, Trial
from dbl.sumo.own.flows import edge_flows
from dbl.sumo.own.measure import cars_in_window, own_measures
from dbl.sumo.own.run import Record, run_trial
from dbl.sumo.paired_run import (
    ROUTES,
    Measures,
    engine_measures,
    sumo_measures,
    traffic_of,
    window_of,
)
from dbl.sumo.programs import sumo_home, sumo_version
from dbl.sumo.timing import as_timed
from dbl.sumo.works import GATE, checkable, works_of

T = TypeVar("T")
Plans = dict[str, NDArray[np.bool_]]
# A city's model and the scenario read from it should send the same cars, to within this share.
SAME_TRAFFIC = 0.05
MAX_CARS = 2_000_000


@dataclass(frozen=True)
class Verify:
    draws: int = 3
    model: str = "ltm"
    give_way: bool = False
    routes: str = "sumo"
    reroute_s: float = 30.0
    drain_s: float = 1200.0
    capacity_factor: float = 1.0
    own_files: bool = True

    def __post_init__(self) -> None:
        require_range("task.draws", self.draws, 1, 100)
        require_choice("task.model", self.model, MODELS)
        require_choice("task.routes", self.routes, ROUTES)
        require_range("task.reroute_s", self.reroute_s, 0, 86_400)
        require_range("task.drain_s", self.drain_s, 0, 86_400)
        require_range("task.capacity_factor", self.capacity_factor, 0.5, 1.5)


def run(options: Verify, context: Context) -> None:
    today, planned = cases_in_sumo(options, context)
    summary, words = summary_table(today, planned), verdict(today, planned)
    if (checkable(context.scenario, context.plan) != context.plan).any():
        words += " SUMO cannot check signal priority, so both columns leave it out of the plan."
    if options.capacity_factor != 1:
        words += f" SUMO's lanes had {options.capacity_factor:g} times the capacity of dbl's."
    write_table(summary, context.folder, "verification")
    write_table(line_table(context.scenario, today, planned), context.folder, "bus_lines")
    record = {
        "format_version": FORMAT_VERSION,
        "sumo_version": sumo_version(),
        "own_files": _uses_own_files(options, context),
        "verdict": words,
        "sign_confirmed": confirmed(today, planned) if planned else None,
        "today": _plain(today),
        "plan": _plain(planned) if planned else None,
        "caveats": context.scenario.caveats,
    }
    write_text(context.folder / "verification.json", json.dumps(record, indent=1) + "\n")
    context.console.print(summary)
    context.say(words)
    context.say_caveats()
    context.say(f"Results: {context.shown_folder}")
    example = context.shown_folder / ("plan" if planned else "today") / "draw0"
    context.say(f"To watch it, run `sumo-gui -c {CONFIG}` in {example}")


def cases_in_sumo(options: Verify, context: Context) -> tuple[Case, Case | None]:
    """Today's case, and the plan's if it adds a lane. Finished SUMO runs are not repeated."""
    sumo_home()
    scenario, own = context.scenario, _uses_own_files(options, context)
    plan = checkable(scenario, context.plan)
    if any(work.design == GATE for work in works_of(scenario, plan).values()):
        free = options.reroute_s if own else options.routes == "sumo"
        key = "task.reroute_s above 0" if own else "task.routes=sumo"
        require(free, f"the plan has a gate, and to drive round it SUMO's drivers need {key}")
    plans = {"today": np.zeros_like(plan)} | ({"plan": plan} if plan.any() else {})
    settings = scenario.settings
    frame_s = settings.step_s if options.routes == "engine" else settings.horizon_s
    traces = {name: context.evaluator.trace(lanes, frame_s) for name, lanes in plans.items()}
    occupancy = settings.car_occupancy
    cars = {name: float(trace.car_trip_table.sum() / occupancy) for name, trace in traces.items()}
    require(
        max(cars.values()) <= MAX_CARS,
        f"SUMO would have to run {max(cars.values()):,.0f} cars, and the limit is {MAX_CARS:,}: "
        "use a smaller area or a shorter ltm.horizon_s",
    )
    outcome = traces.get("plan", traces["today"]).outcome
    write_run(context.record(plan, outcome, baseline=traces["today"].outcome))
    for name, trace in traces.items():
        if trace.outcome.gridlock:
            context.warn(f"The case `{name}` gridlocks in dbl. Expect SUMO to jam and to be slow.")
    runs = (_own_runs if own else _exported_runs)(options, context, plans, traces)
    cases = {n: Case(engine_measures(scenario, traces[n]), runs[n], cars[n]) for n in plans}
    return cases["today"], cases.get("plan")


def _uses_own_files(options: Verify, context: Context) -> bool:
    """Only while the scenario's cars and buses are the model's own."""
    network, demand = (typed(context.values[key], key) for key in ("network", "demand"))
    if not (options.own_files and isinstance(network, SumoOptions)):
        return False
    require(
        isinstance(demand, SumoDemandOptions)
        and not (demand.trips_per_hour or demand.counts or network.gtfs or network.lines),
        "the SUMO model's own files do not have this scenario's traffic or buses: "
        "task.own_files=false runs the scenario in SUMO as dbl has it",
    )
    for key in ("give_way", "routes", "capacity_factor"):
        require(
            getattr(options, key) == getattr(Verify, key),
            f"task.{key} does not apply to a SUMO model's own files: add task.own_files=false",
        )
    return True


def _own_runs(
    options: Verify, context: Context, plans: Plans, traces: dict[str, Trace]
) -> dict[str, list[Measures]]:
    scenario, values = context.scenario, context.values
    model = Model.of(
        typed(values["network"], "network"), scenario.settings, values["demand"]["scale"]
    )
    context.say(f"SUMO runs copies of the model's own files, with {model.net.name}.")

    def simulate(name: str, draw: int, seed: int) -> Record:
        works = {scenario.roads.links[k].id: w for k, w in works_of(scenario, plans[name]).items()}
        trial = Trial(window_of(scenario), works, seed, options.reroute_s, options.drain_s)
        return run_trial(
            context.folder / name / f"draw{draw}", model, trial, context.options.resume
        )

    records = _each_draw(simulate, plans, options, context)
    flows = {name: edge_flows(scenario, traces[name], records[name]) for name in plans}
    write_table(flow_table(flows), context.folder, "edges")
    ours = traces["today"].outcome.car_trips / scenario.settings.car_occupancy
    theirs = np.mean([cars_in_window(scenario, record) for record in records["today"]])
    if abs(ours - theirs) > SAME_TRAFFIC * theirs + 2 * math.sqrt(theirs):
        context.warn(f"{theirs:,.0f} cars set out in the window in SUMO, and {ours:,.0f} in dbl.")
    return {name: [own_measures(scenario, record) for record in records[name]] for name in plans}


def _exported_runs(
    options: Verify, context: Context, plans: Plans, traces: dict[str, Trace]
) -> dict[str, list[Measures]]:
    scenario = context.scenario
    setup = Setup(options.model, options.give_way, options.reroute_s, options.drain_s)
    timed = {name: as_timed(scenario, plan) for name, plan in plans.items()}

    def simulate(name: str, draw: int, seed: int) -> Measures:
        traffic = traffic_of(scenario, traces[name], seed, options.routes)
        folder = context.folder / name / f"draw{draw}"
        layout = Layout(with_capacity(timed[name], options.capacity_factor), plans[name])
        return sumo_measures(folder, layout, traces[name], traffic, setup, context.options.resume)

    return _each_draw(simulate, plans, options, context)


def _each_draw(
    simulate: Callable[[str, int, int], T], names: Iterable[str], options: Verify, context: Context
) -> dict[str, list[T]]:
    runs: dict[str, list[T]] = {name: [] for name in names}
    jobs = [
        (name, draw, (context.options.seed + draw) % 2**31)
        for name, draw in product(runs, range(options.draws))
    ]
    pool = ThreadPoolExecutor(context.evaluator.threads)
    try:
        with context.progress("SUMO", len(jobs)) as bar:
            bar.update(0)
            results = zip(jobs, pool.map(lambda job: simulate(*job), jobs), strict=True)
            for done, ((name, _, _), result) in enumerate(results, 1):
                runs[name].append(result)
                bar.update(done)
    finally:
        pool.shutdown(cancel_futures=True)
    return runs


def _plain(case: Case) -> dict[str, object]:
    """JSON has no NaN, so a line that no bus finished gets null."""

    def record(measures: Measures) -> dict[str, object]:
        lines = [None if math.isnan(seconds) else seconds for seconds in measures.line_seconds]
        return asdict(measures) | {"line_seconds": lines}

    return {"dbl": record(case.engine), "sumo": [record(measures) for measures in case.sumo]}
