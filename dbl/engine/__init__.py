"""Scenario and plans in, results out. Nothing outside imports `grid` or `city`."""

from dbl.engine.evaluator import Evaluator, outcomes_of, traces_of
from dbl.engine.grid.perceived import perceived_times_s
from dbl.engine.results import LineTrace, Outcome, Trace
from dbl.engine.simd import LANES
from dbl.engine.threads import available_cores

__all__ = [
    "LANES",
    "Evaluator",
    "LineTrace",
    "Outcome",
    "Trace",
    "available_cores",
    "outcomes_of",
    "perceived_times_s",
    "traces_of",
]
