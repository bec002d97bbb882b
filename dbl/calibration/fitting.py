"""Calibration from start to end: first the flows, then the times, and then a check of both."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.calibration.flow_model import FlowModel
from dbl.calibration.flows import LONGEST_RED_S, FlowEstimator
from dbl.calibration.gateways import with_open_gateways
from dbl.calibration.observations import Observations, Row, State
from dbl.calibration.options import FitOptions, Freedom
from dbl.calibration.quality import level_note, with_quality
from dbl.calibration.survey import surveys
from dbl.calibration.times import TimeFitter, dwells_s, observed_delays
from dbl.engine import Evaluator
from dbl.errors import require
from dbl.inputs.steps import announce
from dbl.scenario import Match, Note, Scenario

# Times are means over this many runs, whose buses leave at different moments.
_RUNS = 8
# The quiet hours have this share of the trips.
_QUIET = 0.1
# An open level that gridlocks falls by this factor, at most so often.
_RETREAT, _MOST_RETREATS = 0.85, 6
# With fewer sites of a kind than this, none can be spared.
_FEWEST_SITES = 5


def calibrate(
    scenario: Scenario, options: FitOptions, freedom: Freedom, threads: int | None = 1
) -> Scenario:
    """The scenario with its flows estimated and its times fitted, and notes on how well.

    It is returned as it is if its demand was given and there is no evidence to fit.
    """
    options = replace(options, enabled=options.acts_on(scenario.settings))
    rows = Observations(scenario).rows() if options.enabled else []
    counts = scenario.evidence.counts
    by_counts = bool(counts) and (options.enabled or freedom.counted or bool(freedom.usual))
    timed = any("delay" in row.effects and not row.planned for row in rows)
    moves = by_counts or timed or freedom.usual is not None
    if not (moves or rows):
        return scenario
    if counts and options.enabled and scenario.demand.synthetic:
        scenario = with_open_gateways(scenario)
    prior, flows = scenario, FlowEstimator(scenario, options, freedom, threads)
    if freedom.counted:
        require(flows.model.today.counts.any(), "demand.counts: no simulated car passes any count")
    flows.run(options.rounds if by_counts or freedom.usual else 0)
    unfitted = read = np.zeros(0)
    if rows:
        unfitted, state = read, _ = _read(flows.evaluator, rows)
        if timed and (delays := observed_delays(scenario, rows, read, state.peak.delays_s)):
            flows.run(options.rounds, delays)
            read, state = _read(flows.evaluator, rows)
    scenario, blind_changes = flows.estimate, 0 * read
    if rows:
        scenario, blind_changes = _with_times(scenario, rows, read, state, options)
        # A time that has put a queue into the model cannot be said to have been kept out of it.
        blind_changes[read - unfitted > LONGEST_RED_S] = np.nan
    is_open = flows.level_is_open and bool(by_counts or freedom.usual)
    demand = replace(scenario.demand, level_assumed=is_open and not counts)
    scenario = _flowing(replace(scenario, demand=demand), flows, is_open)
    if freedom.usual is not None or freedom.counted:
        scenario = scenario.with_notes(level_note(scenario, freedom))
    if not (options.enabled and (rows or counts)):
        return scenario
    matches = _count_matches(scenario, flows, options) if counts else []
    if rows:
        # Other departures than those of the fit judge it.
        fitted = _read(Evaluator(scenario, threads), rows, first=_RUNS, quiet=False)[0]
        stages = np.array([unfitted, fitted, fitted + blind_changes]).T.round(1).tolist()
        matches += [
            Match(row.kind, row.name, row.links, row.observed, before, after, _known(blind))
            for row, (before, after, blind) in zip(rows, stages, strict=True)
            if row.kind and math.isfinite(before + after)
        ]
    return with_quality(prior, scenario, matches, options)


def folds(sites: Sequence[Hashable], options: FitOptions) -> list[NDArray[np.bool_]]:
    """Seeded parts of the observations, each about `fit.kept_out` of the sites."""
    distinct = list(dict.fromkeys(sites))
    if not options.kept_out or len(distinct) < _FEWEST_SITES:
        return []
    count = min(round(1 / options.kept_out), len(distinct))
    order = np.random.default_rng(options.seed).permutation(len(distinct))
    part = dict(zip(distinct, order % count, strict=True))
    return [np.array([part[site] == number for site in sites]) for number in range(count)]


def _read(
    base: Evaluator, rows: Sequence[Row], first: int = 0, quiet: bool = True
) -> tuple[Floats, State]:
    found = surveys(base, (1.0, _QUIET)[: 1 + quiet], _RUNS, first=first)
    state = State(found[0], found[-1], dwells_s(base.scenario, found[0].boarders))
    return np.array([row.read(state) for row in rows]), state


def _with_times(
    scenario: Scenario, rows: Sequence[Row], read: Floats, state: State, options: FitOptions
) -> tuple[Scenario, Floats]:
    """Also by how much each row differs in the fit that it was kept out of, or NaN."""
    announce("fitting %d times", len(rows))
    fitter = TimeFitter(scenario, rows, read, state.peak.boarders)
    values, blind = fitter.fit(np.ones(len(rows), bool)), np.full(len(rows), np.nan)
    for out in folds([row.site for row in rows], options):
        blind[out] = fitter.predicted(fitter.fit(~out))[out]
    observed = np.array([row.observed for row in rows])
    judged = np.isfinite(blind) & [bool(row.kind) for row in rows]
    if np.abs(blind - observed)[judged].sum() > np.abs(read - observed)[judged].sum():
        text = "Stop and running times are not fitted: that made the times kept out fit worse."
        return scenario.with_notes(Note("assumed", text)), 0 * blind
    return fitter.scenario_at(values), blind - fitter.predicted(values)


def _flowing(scenario: Scenario, flows: FlowEstimator, level_is_open: bool) -> Scenario:
    """Settle the day as a run will, and lower an open level until that does not jam."""
    none = np.zeros(len(scenario.candidates), bool)
    for _ in range(_MOST_RETREATS * level_is_open):
        if not flows.jams(Evaluator(scenario).evaluate(none)):
            break
        scenario = replace(scenario, demand=scenario.demand.scaled(_RETREAT))
    return scenario


def _count_matches(scenario: Scenario, flows: FlowEstimator, options: FitOptions) -> list[Match]:
    """One part of the counts is predicted by an estimate from the others."""
    counts, links = scenario.evidence.counts, scenario.roads.links
    trace = Evaluator(scenario).trace(np.zeros(len(scenario.candidates), bool), 3600)
    model = FlowModel(scenario, trace)
    fitted, blind = model.vehicles(model.today.counts), np.full(len(counts), np.nan)
    for out in folds([count.links for count in counts], options)[:1]:
        blind[out] = flows.predicted(~out)[out]
    unfitted = flows.predicted(np.zeros(len(counts), bool))
    stages = np.array([unfitted, fitted, blind]).T.round(1).tolist()
    matches = []
    for count, (before, after, kept_out) in zip(counts, stages, strict=True):
        first, shown = links[count.links[0]], (*count.links, *count.onto)
        name, counted = count.name or first.name or f"Link {first.id}", count.vehicles_per_hour
        matches.append(Match("count", name, shown, counted, before, after, _known(kept_out)))
    return matches


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
