"""One search into one folder, continued from its checkpoint if it has one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dbl.app.config.run import digest
from dbl.app.runs.advising import final_choice, record_recommendation, with_corridors
from dbl.app.runs.appraising import store_case
from dbl.app.runs.context import Context
from dbl.app.runs.stored import stored_key
from dbl.arrays import Floats
from dbl.evaluation.gain import window_hours
from dbl.evaluation.memory import CachedEvaluator, PlanEvaluator
from dbl.evaluation.problem import Loss, build_problem, noise_of
from dbl.evaluation.robust import search_evaluator
from dbl.evaluation.verdict.drivers import search_sampler
from dbl.evaluation.verdict.recommendation import recommend
from dbl.output.checkpoint import CHECKPOINT, Checkpoint
from dbl.output.plan_files import write_run_plans
from dbl.output.records import RESULT, Run, SearchRecord, load_run, plan_text, write_run
from dbl.output.tracking import CURVES, Tracker, tags_for
from dbl.output.verdict.remarks import search_remarks
from dbl.output.warnings import edit_warnings, unpriced_warnings
from dbl.search import Generation, Noise, Problem, SearchResult
from dbl.search import search as minimise
from dbl.search.space import Bits

Evaluate = Callable[[Bits], Floats]
History = dict[str, list[float]]


def plan_scores(context: Context) -> PlanEvaluator:
    """One value for each plan: on the modelled day, or on a robust config's fixed draws."""
    scenario, robust = context.scenario, context.robust
    return search_evaluator(context.evaluator, scenario, robust, context.threads, context.cluster)


def problem_of(context: Context) -> tuple[PlanEvaluator, Problem]:
    """What scores plans, on fixed draws if the config is robust, and the constrained problem."""
    scenario, robust = context.scenario, context.robust
    scores = CachedEvaluator(plan_scores(context))
    # A noise-aware search needs only the hints, so no fixed draw is set up on its account.
    today = context.today if context.search.noise_aware else None
    problem = build_problem(scenario, scores, context.constraints, today)
    context.warn(*unpriced_warnings(scenario, context.constraints))
    if robust.measure != "none":
        problem = replace(problem, fingerprint=f"{problem.fingerprint}, {robust.key}")
    return scores, problem


def noise_for(context: Context, loss: Loss | None = None) -> Noise | None:
    """Fresh draws, if the config asks for them and the algorithm can use them."""
    if not context.search.noise_aware:
        return None
    return noise_of(
        search_sampler(context.sampler), context.constraints, context.search.pruning, loss
    )


def find_plan(context: Context, tracker: Tracker | None, evaluate: Evaluate | None = None) -> Run:
    """Search and write result.json, unless the folder holds this run's result already."""
    _ = context.search, context.robust, context.constraints, context.case
    scenario, baseline = context.scenario, context.baseline
    key = f"{digest(context.values)} {scenario.fingerprint}"
    key = stored_key(context.folder / CHECKPOINT, key, context)
    checkpoint = Checkpoint(context.folder, key, baseline.objective, scenario.model)
    scores, problem = problem_of(context)
    if context.options.resume and checkpoint.load():
        if (context.folder / RESULT).exists():
            context.say("This run had finished already; resume=false runs it again.")
            finished = load_run(context.folder)
            context.warn(*edit_warnings(finished, scenario))
            return finished
        context.say("Continuing from the checkpoint.")
        logged = stored_key(checkpoint.log, problem.fingerprint, context)
        problem = replace(problem, fingerprint=logged)
    else:
        _start_afresh(context, checkpoint)
    history: History = {key: [] for key in ("generation", *CURVES, "seconds")}
    try:
        if tracker:
            # Before the clock starts: a sweep's first run would be charged with MLflow's start.
            tracker.update(history)
            checkpoint.start_clock()
        timed = replace(problem, evaluate=checkpoint.in_engine()(evaluate or problem.evaluate))
        if noise := noise_for(context):
            timed = replace(
                timed, noise=replace(noise, sample=checkpoint.in_engine()(noise.sample))
            )
        result = _search(context, timed, scores, checkpoint, history, tracker)
        best = recommend(result, problem, scores, context.evaluator, context.search.min_hours)
        # Runs share the check's draws, so its time would fall on whichever came first.
        spent_s = checkpoint.spent_s()
        all_lanes = context.evaluator.evaluate(context.read_plan("all"))
        best = final_choice(context, best, problem)
        remarks = search_remarks(best, result, problem)
        run = record_recommendation(context, best, problem.base, remarks, all_lanes=all_lanes)
        if evaluate is None:  # The paper's study compares algorithms, and has no use for corridors.
            run = with_corridors(context, run)
    except BaseException as error:
        checkpoint.save()
        if tracker:
            tracker.stop(history, "FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    record = _search_record(context, result, history, spent_s)
    record = replace(record, check_seconds=checkpoint.spent_s()["wall"] - spent_s["wall"])
    if context.robust.measure == "expected" and run.verdict:
        checked = run.verdict.held_out
        objective = window_hours(baseline) - checked.gain.mean
        record = replace(record, best_plan=plan_text(checked.plan), best_objective=objective)
    run = replace(run, search=record, wall_seconds=spent_s["wall"], cpu_seconds=spent_s["cpu"])
    run = replace(run, noise_aware=result.noise_aware)
    write_run(run)
    return run


def _start_afresh(context: Context, checkpoint: Checkpoint) -> None:
    for folder in checkpoint.on_earlier_models(imported="path" in context.values["network"]):
        context.say(
            f"The search in {folder} cannot be continued, since this version of dbl imports and "
            "simulates the network differently. Its files are kept."
        )
    if shelf := checkpoint.start_afresh():
        context.say(f"Starting afresh. What the folder held is now in {shelf}")


def _search(
    context: Context,
    problem: Problem,
    scores: PlanEvaluator,
    checkpoint: Checkpoint,
    history: History,
    tracker: Tracker | None,
) -> SearchResult:
    options, noisy = context.options, problem.noise and len(problem.reduced()[0])
    # A noise-aware search estimates changes from today, which its curves add to the modelled day.
    start = window_hours(context.baseline) if noisy else 0.0
    shown = CachedEvaluator(context.evaluator) if noisy else scores

    def total_hours(generation: Generation) -> float:
        if noisy and context.scenario.settings.junctions:
            # One plan alone would cost a whole pass, so a city's curve shows the estimate too.
            return context.baseline.total_hours + generation.best_value
        return shown.outcomes(np.array([generation.best_plan]))[0].total_hours

    with context.progress(f"{context.search.name}, seed {options.seed}", 1) as bar:

        def follow(generation: Generation) -> None:
            seconds = checkpoint.reached(generation.number)
            tried = f"{generation.unique_evaluations:,} {'simulations' if noisy else 'plans'}"
            note = f"generation {generation.number}, {tried}"
            if generation.best_plan is not None:
                row = {
                    "generation": generation.number,
                    "best_objective": start + generation.best_value,
                    "best_total_hours": total_hours(generation),
                    "unique_evaluations": generation.unique_evaluations,
                    "seconds": seconds,
                }
                for key, value in row.items():
                    history[key].append(value)
                note += (
                    ""
                    if noisy or context.scenario.year
                    else f", best {generation.best_value:,.1f} h"
                )
            if not generation.replayed:
                if tracker:
                    tracker.update(history)
                bar.update(generation.progress, note)

        return minimise(
            problem,
            context.search.algo,
            seed=options.seed,
            max_evaluations=options.max_evaluations,
            callbacks=[follow],
            log=checkpoint.log,
        )


def _search_record(
    context: Context, result: SearchResult, history: History, spent_s: dict[str, float]
) -> SearchRecord:
    limits = vars(context.constraints)
    return SearchRecord(
        context.search.name,
        context.options.seed,
        plan_text(result.plan),
        result.value,
        result.unique_evaluations,
        result.improving_generations,
        result.best_generation,
        history,
        {key: value for key, value in context.values["algo"].items() if key != "_target_"},
        {key: value for key, value in limits.items() if value not in (None, ())},
        spent_s["engine"],
        spent_s["engine_cpu"],
    )


def search(context: Context, evaluate: Evaluate | None = None, figures: bool = False) -> Run:
    """Run or continue the search of `context` in its folder. `evaluate` replaces the engine's."""
    tracker = _tracker(context)
    if evaluate is None:  # A period that cannot be built is refused before the search.
        _ = context.year
    found = find_plan(context, tracker, evaluate)
    found = found if evaluate else store_case(context, found)
    write_run_plans(context.scenario, found, keep=True)
    if figures and not (found.folder / "convergence.png").exists():
        from dbl.output.convergence import write_convergence
        from dbl.output.maps import write_map

        title = f"{found.scenario}: {found.plan.sum()} new lanes, {found.lane_km:.1f} lane-km"
        write_map(context.scenario, found.plan, found.folder / "map.png", title)
        write_convergence(found, found.folder / "convergence.png")
    if tracker and not tracker.finish(found):
        context.warn("The result is safe in its folder; task=sync sends it to MLflow later.")
    return found


def _tracker(context: Context) -> Tracker | None:
    options, tracking, scenario = context.options, context.options.tracking, context.scenario
    if not tracking.enabled:
        return None
    algo = context.search.name
    tags = tags_for(algo, options.seed, scenario.name, scenario.fingerprint, scenario.caveats)
    experiment = tracking.experiment or scenario.name
    return Tracker(tracking.uri, experiment, context.folder, context.values, tags, context.warn)
