"""task=calibrate: fit the choice parameters, and write them as a config."""

import math
import shlex
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import yaml

from dbl.app.runs.context import Context
from dbl.app.runs.recording import new_record
from dbl.engine import Evaluator
from dbl.errors import require, require_choice, require_positive, require_range
from dbl.files import write_text
from dbl.output.records import write_run
from dbl.output.spreadsheet import write_csv
from dbl.output.study.calibration import EFFECT_NAMES, fit_table
from dbl.output.tables import write_table
from dbl.research.calibration import PARAMETERS, Target, Trial, allowed_lanes, calibrate

CONFIG_NAME = "calibrated"


@dataclass(frozen=True)
class Calibrate:
    targets: Mapping[str, float | None]
    tolerances: Mapping[str, float]
    parameters: tuple[str, ...] = tuple(PARAMETERS)
    max_trials: int = 500

    def __post_init__(self) -> None:
        require_range("task.max_trials", self.max_trials, 1)
        for name, value in self.targets.items():
            require_choice("a key of task.targets", name, EFFECT_NAMES)
            require_positive(f"task.tolerances.{name}", self.tolerances.get(name, 0))
            low = 0 if name == "bus_share_percent" else -100
            high = math.inf if "time" in name else 100
            if value is not None:
                require_range(f"task.targets.{name}", value, low, high)

    @property
    def stated(self) -> dict[str, Target]:
        values = self.targets.items()
        return {name: Target(x, self.tolerances[name]) for name, x in values if x is not None}


def run(options: Calibrate, context: Context) -> None:
    wall_start, cpu_start = time.monotonic(), time.process_time()
    scenario, targets, ltm = context.scenario, options.stated, context.values["ltm"]
    require(scenario.transit.lines, "there are no bus lines, so there is no mode choice to fit")
    require(
        allowed_lanes(scenario).any() or set(targets) <= {"bus_share_percent"},
        "no lane can be built, so only task.targets.bus_share_percent can be fitted: "
        "set the other targets to null",
    )
    config_dir = context.shown_folder / "conf"
    trials: list[Trial] = []
    with context.progress("Calibrating", options.max_trials) as bar:

        def keep(trial: Trial) -> None:
            if all(trial.loss < earlier.loss for earlier in trials):
                text = _config_text(trial, options, ltm)
                write_text(config_dir / "ltm" / f"{CONFIG_NAME}.yaml", text)
            trials.append(trial)
            bar.update(len(trials))

        fit = calibrate(
            scenario, targets, options.parameters, options.max_trials, context.threads, keep
        )
        bar.update(options.max_trials, f"after {len(trials)} trials")

    rows = [
        [*(getattr(trial.settings, name) for name in PARAMETERS), *trial.effects.values()]
        for trial in trials
    ]
    write_csv(context.folder / "trials.csv", [*PARAMETERS, *fit.effects], rows)
    table = fit_table(scenario.name, targets, trials[0], fit).with_caveats(scenario.caveats)
    write_table(table, context.folder, "calibration")
    fitted, plan = replace(scenario, settings=fit.settings), allowed_lanes(scenario)
    evaluator = Evaluator(fitted, threads=1)
    none, built = evaluator.evaluate(plan & False), evaluator.evaluate(plan)
    record = new_record(
        context,
        plan,
        built,
        baseline=none,
        wall_seconds=time.monotonic() - wall_start,
        cpu_seconds=time.process_time() - cpu_start,
    )
    config = record.config | {"ltm": _ltm_values(fit, options, ltm)}
    write_run(replace(record, fingerprint=fitted.fingerprint, config=config))
    context.console.print(table)
    if none.gridlock or built.gridlock:
        context.say("The network gridlocks under the fit: lower the demand, and fit again.")
    if not all(target.met_by(fit.effects[name]) for name, target in targets.items()):
        context.say("The fit misses a target: these are the closest values that were found.")
    folder = shlex.quote(str(config_dir))
    context.say(f"To use the fit, end a command with: ltm={CONFIG_NAME} --config-dir {folder}")


def _ltm_values(fit: Trial, options: Calibrate, ltm: dict[str, Any]) -> dict[str, Any]:
    return ltm | {name: getattr(fit.settings, name) for name in options.parameters}


def _config_text(fit: Trial, options: Calibrate, ltm: dict[str, Any]) -> str:
    lines = [f"# task=calibrate fitted {', '.join(options.parameters)} to:"]
    for name, target in options.stated.items():
        lines.append(f"#   {name} {target.value:g} (reached {fit.effects[name]:.1f})")
    return "\n".join([*lines, yaml.safe_dump(_ltm_values(fit, options, ltm), sort_keys=False)])
