"""Frozen, validated data in SI units."""

from dbl.scenario.demand import Demand, Zone
from dbl.scenario.roads import Green, Link, Node, Roads, Signal
from dbl.scenario.scenario import Candidate, Note, Scenario
from dbl.scenario.settings import Settings
from dbl.scenario.transit import Call, Line, Stop, Transit

__all__ = [
    "Call",
    "Candidate",
    "Demand",
    "Green",
    "Line",
    "Link",
    "Node",
    "Note",
    "Roads",
    "Scenario",
    "Settings",
    "Signal",
    "Stop",
    "Transit",
    "Zone",
]
