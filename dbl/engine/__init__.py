"""Scenario and plans in, results out."""

from dbl.engine.evaluator import Evaluator
from dbl.engine.results import LineTrace, Outcome, Trace

__all__ = ["Evaluator", "LineTrace", "Outcome", "Trace"]
