"""The fit: steps that a simulation confirms, first without some observations and then with all."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.calibration.gateways import with_open_gateways
from dbl.calibration.observations import Observations, Row, State
from dbl.calibration.options import FitOptions
from dbl.calibration.parameters import Freedom, Parameters, Values
from dbl.calibration.quality import with_quality
from dbl.calibration.step import BUSIER, Local, Objective, Trial
from dbl.calibration.survey import Survey, survey
from dbl.inputs.steps import announce
from dbl.scenario import Match, Note, Scenario

# Each timed line is to run this many buses in the window, over at most this many runs.
_BUSES, _MOST_RUNS = 8, 8
# A large network gets fewer: all of a step's runs together may have this many links.
_MOST_LINK_RUNS = 24_000
# The roads are jammed if the cars on them grow by more than this share of those that set out.
_BACKLOG = 0.1
# A queue that is past the limits from the start may grow by this factor.
_GROWTH = 1.25
_RETREAT, _MOST_RETREATS = 0.85, 12
# A step that gains less than this share of the objective is the last. So is a shortened one that
# loses under the second share, which is the simulation's own noise.
_SETTLED, _NOISE = 0.01, 0.05
_SHORTER = 6.0
# With fewer sites of a kind than this, none can be spared.
_FEWEST_SITES = 5


def fit_scenario(
    scenario: Scenario,
    options: FitOptions,
    freedom: Freedom | None = None,
    threads: int | None = None,
) -> Scenario:
    """The scenario fitted to its evidence, with `fit` and notes on how well. Else the same one."""
    if not (options.acts_on(scenario.settings) and Observations(scenario).rows()):
        return scenario
    if scenario.evidence.counts and scenario.demand.synthetic:
        scenario = with_open_gateways(scenario)
    rows = Observations(scenario).rows()
    fitter = _Fitter(scenario, rows, options, freedom or Freedom(), threads)
    if (start := fitter.start()) is None:
        text = (
            "The model is not fitted to the evidence, since its roads gridlock: check the demand."
        )
        return scenario.with_notes(Note("caveat", text))
    out = kept_out(rows, options)
    blind = last = fitter.descend(start, ~out, options.rounds)
    if out.any():
        last = fitter.descend(blind, np.ones(len(rows), bool), math.ceil(options.rounds / 2))
    # The steps have met the same departures each time, so others judge the result.
    state = fitter.simulate(last.values, first=_MOST_RUNS)
    stages = np.array([fitter.unfitted, fitter.read(state), blind.read]).T.round(1).tolist()
    matches = [
        Match(row.kind, row.name, row.links, row.observed, before, after, held if spared else None)
        for row, (before, after, held), spared in zip(rows, stages, out, strict=True)
        if row.kind and math.isfinite(before + after + held)
    ]
    return with_quality(scenario, state.peak.scenario, matches, options, fitter.held_back)


def kept_out(rows: Sequence[Row], options: FitOptions) -> NDArray[np.bool_]:
    """A seeded share of the sites of each kind."""
    rng, chosen = np.random.default_rng(options.seed), set[tuple[object, ...]]()
    for kind in sorted({row.kind for row in rows} - {""}):
        sites = list(dict.fromkeys(row.site for row in rows if row.kind == kind))
        count = round(options.kept_out * len(sites)) * (len(sites) >= _FEWEST_SITES)
        chosen.update(sites[index] for index in rng.permutation(len(sites))[:count])
    return np.array([row.site in chosen for row in rows])


class _Fitter:
    """`held_back` is whether a step was refused for jamming the roads."""

    def __init__(
        self,
        scenario: Scenario,
        rows: list[Row],
        options: FitOptions,
        freedom: Freedom,
        threads: int | None,
    ) -> None:
        self._threads = threads
        self._rows, self._options, self.held_back = rows, options, False
        evidence, lines, settings = scenario.evidence, scenario.transit.lines, scenario.settings
        window_s = settings.horizon_s - settings.window_start_s
        timed = lines if evidence.bus_speeds else [lines[t.line] for t in evidence.bus_times]
        rarest = max((min(line.headway_s / window_s, 1) for line in timed), default=0.0)
        most = min(_MOST_RUNS, _MOST_LINK_RUNS // len(scenario.roads.links))
        self._runs = max(min(math.ceil(_BUSES * rarest), most), 1)
        times = (evidence.bus_times, evidence.bus_speeds, evidence.car_times)
        quiet = any(time.free_seconds is not None for kind in times for time in kind)
        self._level_free = not freedom.total and (scenario.demand.level_assumed or freedom.level)

        today = survey(scenario, self._runs)
        calls = sum(len(line.calls) * window_s / line.headway_s for line in lines)
        boarders = today.outcomes[0].bus_trips / calls if calls else 0.0
        self._parameters = Parameters(scenario, rows, freedom, boarders)
        self._at_quiet = self._parameters.values(np.zeros(self._parameters.size))
        self._quiet = self._survey(self._at_quiet, quiet=True) if quiet else None
        self.unfitted = self.read(self._state(today, self._at_quiet))
        # Queues that the import had are not of the fit's making, unless counts set its level.
        own = 0.0 if self._level_free and evidence.counts else _GROWTH
        self._limits_s = np.maximum(today.delays_s * own, options.max_delay_s)
        self._backlog = max(_BACKLOG, today.backlog * own)
        self._needs_room = True

    def start(self) -> Trial | None:
        """The prior, at a level that flows if the level is open. None if it gridlocks."""
        normals = np.zeros(self._parameters.size)
        trial, spread = self._trial(normals), self._parameters.families["trips"].basis[0, 0]
        for _ in range(_MOST_RETREATS if self._level_free and spread else 0):
            if not self._jammed(trial):
                break
            normals = normals + np.eye(1, len(normals))[0] * math.log(_RETREAT) / spread
            trial = self._trial(normals)
        self._needs_room = not trial.busier.gridlock
        self._backlog = max(self._backlog, _GROWTH * trial.state.peak.backlog)
        return None if trial.state.peak.gridlock else trial

    def descend(self, best: Trial, used: NDArray[np.bool_], rounds: int) -> Trial:
        """Levenberg and Marquardt's way: a step that fails is tried again, shorter."""
        objective, damping = Objective(self._rows, used, self._limits_s), 1.0
        local = Local(self._parameters, objective, best)
        for number in range(rounds):
            announce(
                "fitting %d observations, step %d of %d at most", used.sum(), number + 1, rounds
            )
            trial = self._trial(local.best(damping))
            gain, jammed = 1 - objective(trial) / max(objective(best), 1e-9), self._jammed(trial)
            self.held_back |= jammed
            if gain > 0 and not jammed:
                # The first step is the longest, and later ones change empty roads too little.
                best, damping = trial if number else self._with_fresh_quiet(trial), damping / 2
                if gain < _SETTLED:
                    break
                local = Local(self._parameters, objective, best)
            else:
                if damping >= _SHORTER and gain > -_NOISE and not jammed:
                    break
                damping = _SHORTER * max(damping, 1.0)
        return best

    def simulate(self, values: Values, first: int = 0) -> State:
        return self._state(self._survey(values, first=first), values)

    def _state(self, peak: Survey, values: Values) -> State:
        dwells_s = Parameters.dwells_s(values)[0], Parameters.dwells_s(self._at_quiet)[1]
        since = {name: values[name] - self._at_quiet[name] for name in ("running", "dwell")}
        return State(peak, self._quiet, dwells_s, since)

    def _with_fresh_quiet(self, trial: Trial) -> Trial:
        if self._quiet:
            self._at_quiet, self._quiet = trial.values, self._survey(trial.values, quiet=True)
        state = self._state(trial.state.peak, trial.values)
        return replace(trial, state=state, read=self.read(state))

    def _survey(self, values: Values, quiet: bool = False, first: int = 0) -> Survey:
        return survey(self._parameters.scenario_at(values, quiet), self._runs, first=first)

    def read(self, state: State) -> Floats:
        return np.array([row.read(state) for row in self._rows])

    def _trial(self, normals: Floats) -> Trial:
        values = self._parameters.values(normals)
        scenario = self._parameters.scenario_at(values, False)
        busy = replace(scenario, demand=scenario.demand.scaled(1 + BUSIER))
        with ThreadPoolExecutor(self._threads) as pool:
            peak, busier = pool.map(survey, (scenario, busy), (self._runs, 1))
        state = self._state(peak, values)
        return Trial(normals, values, state, busier, self.read(state))

    def _jammed(self, trial: Trial) -> bool:
        peak = trial.state.peak
        tight = self._needs_room and trial.busier.gridlock
        return peak.gridlock or peak.backlog > self._backlog or tight
