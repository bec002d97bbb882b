"""Outcomes kept on disk as they come, so that a task that needs more than objectives can resume."""

import json
from dataclasses import astuple
from pathlib import Path

from dbl.engine.results import Outcome
from dbl.evaluation.draws import Robustness, spreads
from dbl.evaluation.memory import CachedEvaluator, PlanEvaluator
from dbl.scenario import Scenario
from dbl.search.log import Log


class OutcomeLog(Log[Outcome]):
    """Lines of a name and an outcome's figures, as JSON. `key` stands for the problem."""

    def __init__(self, path: Path, key: str, resume: bool = True) -> None:
        super().__init__(path, {"key": key}, resume)

    def _line(self, name: str, value: Outcome) -> str:
        return json.dumps([name, *astuple(value)], default=lambda number: number.item())

    def _parse(self, line: str) -> tuple[str, Outcome]:
        name, *figures = json.loads(line)
        return name, Outcome(*figures)


class LoggedEvaluator(CachedEvaluator):
    """A cache whose outcomes outlive the process. `restored` counts those that it found."""

    def __init__(self, evaluator: PlanEvaluator, path: Path, key: str, resume: bool = True) -> None:
        log = OutcomeLog(path, key, resume)
        super().__init__(evaluator, log)
        self.restored = len(log)


def draws_key(scenario: Scenario, robust: Robustness, baseline: Outcome) -> str:
    """The same for two runs whose draws give the same outcomes. `baseline` is the modelled day."""
    widths = spreads(scenario, robust.unknowns) if robust.unknowns else {}
    problem = f"{scenario.fingerprint} {baseline.objective:.3g}"
    return f"{problem} {robust.key} {widths} {robust.corridor_draws} with buses"
