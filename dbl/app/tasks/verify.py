"""task=verify: run today's roads and a plan in SUMO, beside the engine."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count, product
from pathlib import Path

import numpy as np

from dbl.app.config import typed
from dbl.app.runs.context import Context
from dbl.app.runs.recording import new_record
from dbl.engine import Evaluator
from dbl.engine.results import Trace
from dbl.errors import require, require_choice, require_range
from dbl.files import write_text
from dbl.inputs.sumo.options import SumoDemandOptions, SumoOptions
from dbl.output import sumo_verdict
from dbl.output.records import FORMAT_VERSION, write_run
from dbl.output.sumo_verdict import FIXED, REROUTED, Case, Comparison
from dbl.output.tables import write_table
from dbl.search.space import Bits
from dbl.sumo.experiment import Experiment, SumoCity
from dbl.sumo.export import CONFIG, MODELS, Setup
from dbl.sumo.exported_city import ExportedCity
from dbl.sumo.layout import Layout, with_capacity
from dbl.sumo.measures import Measures, engine_measures
from dbl.sumo.own.city import OwnCity
from dbl.sumo.own.copy import Model
from dbl.sumo.own.flows import edge_flows
from dbl.sumo.own.run import RECORD, Record
from dbl.sumo.paired_run import ROUTES, sumo_measures, traffic_of
from dbl.sumo.programs import sumo_home, sumo_version

MAX_CARS = 2_000_000
# By the kind of drivers and the name of the plan, which is today or plan.
Key = tuple[str, str]


@dataclass(frozen=True)
class Verify:
    draws: int = 4
    days: int = 8
    model: str | None = None
    give_way: bool = False
    routes: str | None = None
    reroute_s: float = 30.0
    drain_s: float = 3600.0
    capacity_factor: float = 1.0
    own_files: bool = True

    def __post_init__(self) -> None:
        require_range("task.draws", self.draws, 1, 100)
        require_range("task.days", self.days, 1, 100)
        for key, choices in (("model", MODELS), ("routes", ROUTES)):
            if getattr(self, key) is not None:
                require_choice(f"task.{key}", getattr(self, key), choices)
        require_range("task.reroute_s", self.reroute_s, 0, 86_400)
        require_range("task.drain_s", self.drain_s, 0, 86_400)
        require_range("task.capacity_factor", self.capacity_factor, 0.5, 1.5)


def run(options: Verify, context: Context) -> None:
    kinds = comparisons(options, context)
    summary, words = sumo_verdict.summary_table(kinds), sumo_verdict.verdict(kinds)
    if options.capacity_factor != 1:
        words += f" SUMO's lanes had {options.capacity_factor:g} times the capacity of dbl's."
    write_table(summary, context.folder, "verification")
    write_table(sumo_verdict.line_table(context.scenario, kinds), context.folder, "bus_lines")
    record = {
        "format_version": FORMAT_VERSION,
        "sumo_version": sumo_version(),
        "own_files": _uses_own_files(options, context),
        "verdict": words,
        **sumo_verdict.record(kinds),
        "caveats": context.scenario.caveats,
    }
    write_text(context.folder / "verification.json", json.dumps(record, indent=1) + "\n")
    context.console.print(summary)
    context.say(words)
    context.say_caveats()
    context.say(f"Results: {context.shown_folder}")
    example = context.shown_folder / ("plan" if record["plan"] else "today") / "draw0"
    context.say(f"To watch it, run `sumo-gui -c {CONFIG}` in {example}")


def comparisons(options: Verify, context: Context) -> dict[str, Comparison]:
    """By the kind of drivers. Finished SUMO runs are not repeated."""
    sumo_home()
    plan = context.plan
    plans = {"today": np.zeros_like(plan)} | ({"plan": plan} if plan.any() else {})
    by_days = _uses_own_files(options, context) or context.scenario.settings.junctions
    kinds = (FIXED, REROUTED) if by_days else (REROUTED,)
    traces = _traces(context, plans, kinds)
    runs = (_city_runs if by_days else _paper_runs)(options, context, plans, traces)
    cases = {key: Case(engine_measures(context.scenario, traces[key]), runs[key]) for key in traces}
    return {kind: Comparison(*(cases[kind, name] for name in plans)) for kind in kinds}


def _traces(context: Context, plans: dict[str, Bits], kinds: tuple[str, ...]) -> dict[Key, Trace]:
    scenario, settings = context.scenario, context.scenario.settings
    traces: dict[Key, Trace] = {}
    frame_s = settings.horizon_s if settings.junctions else settings.step_s
    for kind in kinds:
        drivers = replace(settings, rerouting=kind == REROUTED)
        evaluator = Evaluator(replace(scenario, settings=drivers))
        traces |= {(kind, name): evaluator.trace(plan, frame_s) for name, plan in plans.items()}
    cars = max(trace.car_trip_table.sum() for trace in traces.values()) / settings.car_occupancy
    require(
        cars <= MAX_CARS,
        f"SUMO would have to run {cars:,.0f} cars, and the limit is {MAX_CARS:,}: "
        "use a smaller area or a shorter ltm.horizon_s",
    )
    last = list(plans)[-1]
    today, planned = (traces[kinds[0], name].outcome for name in ("today", last))
    write_run(new_record(context, plans[last], planned, baseline=today))
    for name in sorted({name for (_, name), trace in traces.items() if trace.outcome.gridlock}):
        context.warn(f"The case `{name}` gridlocks in dbl. Expect SUMO to jam and to be slow.")
    return traces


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
    require(
        not options.give_way and options.routes != "engine" and options.capacity_factor == 1,
        "task.give_way, task.routes and task.capacity_factor do not apply to a SUMO model's own "
        "files: add task.own_files=false",
    )
    return True


def sumo_city(options: Verify, context: Context, trace: Callable[[Bits], Trace]) -> SumoCity:
    """`trace` gives the engine's run of a plan on today's routes, which an export needs."""
    scenario, values, resume = context.scenario, context.values, context.options.resume
    if _uses_own_files(options, context):
        network, demand = typed(values["network"], "network"), values["demand"]
        model = Model.of(network, scenario.settings, demand["scale"])
        return OwnCity(scenario, model, options.drain_s, demand["routes"] == "free", resume)
    setup = Setup(options.model or "micro", options.give_way, drain_s=options.drain_s)
    free = options.routes == "sumo"
    return ExportedCity(scenario, trace, setup, options.capacity_factor, free, resume)


def _city_runs(
    options: Verify, context: Context, plans: dict[str, Bits], traces: dict[Key, Trace]
) -> dict[Key, list[Measures]]:
    city = sumo_city(
        options, context, lambda plan: traces[FIXED, "plan" if plan.any() else "today"]
    )
    days = options.days * (len(plans) + city.drivers()[1])

    def folder_of(key: Key, draw: int) -> Path:
        return context.folder / key[1] / (REROUTED if key[0] == REROUTED else "") / f"draw{draw}"

    with _workers(context, days + len(traces) * options.draws) as (pool, on_run):
        experiment = Experiment(city, options.days, on_run)
        habits = experiment.habits(context.folder / "habits")

        def settle(key: Key) -> Callable[[int], Measures]:
            plan, folder = plans[key[1]], folder_of(key, 0).parent
            drivers = experiment.drivers(folder, plan, habits, key[0] == REROUTED)
            return lambda n: experiment.run(folder_of(key, n), plan, _seed(context, n), drivers)

        runs = _each_draw(pool, dict(zip(traces, pool.map(settle, traces), strict=True)), options)
    if isinstance(city, OwnCity):
        flows = {}
        for name in plans:
            paths = (folder_of((FIXED, name), draw) / RECORD for draw in range(options.draws))
            flows[name] = edge_flows(city.scenario, traces[FIXED, name], [*map(Record.load, paths)])
        write_table(sumo_verdict.flow_table(flows), context.folder, "edges")
    return runs


def _paper_runs(
    options: Verify, context: Context, plans: dict[str, Bits], traces: dict[Key, Trace]
) -> dict[Key, list[Measures]]:
    """In the paper's model drivers choose their way as they go, and so they do in SUMO."""
    scenario, resume = context.scenario, context.options.resume
    setup = Setup(options.model or "ltm", options.give_way, options.reroute_s, options.drain_s)
    with _workers(context, len(traces) * options.draws) as (pool, on_run):

        def prepare(key: Key) -> Callable[[int], Measures]:
            layout = Layout(with_capacity(scenario, options.capacity_factor), plans[key[1]])

            def simulate(draw: int) -> Measures:
                seed, folder = _seed(context, draw), context.folder / key[1] / f"draw{draw}"
                traffic = traffic_of(scenario, traces[key], seed, options.routes or "sumo")
                measures = sumo_measures(folder, layout, traces[key], traffic, setup, resume)
                on_run()
                return measures

            return simulate

        return _each_draw(pool, {key: prepare(key) for key in traces}, options)


def _seed(context: Context, draw: int) -> int:
    return (context.options.seed + draw) % 2**31


def _each_draw(
    pool: Executor, simulate: dict[Key, Callable[[int], Measures]], options: Verify
) -> dict[Key, list[Measures]]:
    draws = range(options.draws)
    jobs = {(key, n): pool.submit(simulate[key], n) for key, n in product(simulate, draws)}
    return {key: [jobs[key, draw].result() for draw in draws] for key in simulate}


@contextmanager
def _workers(context: Context, runs: int) -> Iterator[tuple[Executor, Callable[[], None]]]:
    """A pool of threads, and what to call after each of so many runs of SUMO."""
    pool, done = ThreadPoolExecutor(context.evaluator.threads), count(1)
    try:
        with context.progress("SUMO", runs) as bar:
            bar.update(0)
            yield pool, lambda: bar.update(next(done))
    finally:
        pool.shutdown(cancel_futures=True)
