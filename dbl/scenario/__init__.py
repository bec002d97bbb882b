"""Frozen, validated data in SI units."""

from dbl.scenario.candidates import Candidate
from dbl.scenario.demand import Demand, Route, Zone
from dbl.scenario.evidence import Dwell, Evidence, Flow, LinkTime, Load, RunTime
from dbl.scenario.fit import Fit, Match
from dbl.scenario.prices import Prices
from dbl.scenario.roads import Green, Link, Movement, Node, Roads, Signal, Stage
from dbl.scenario.scenario import Note, Period, Scenario, Year
from dbl.scenario.settings import Settings
from dbl.scenario.transit import Call, Line, Stop, Transit

__all__ = [
    "Call",
    "Candidate",
    "Demand",
    "Dwell",
    "Evidence",
    "Fit",
    "Flow",
    "Green",
    "Line",
    "Link",
    "LinkTime",
    "Load",
    "Match",
    "Movement",
    "Node",
    "Note",
    "Period",
    "Prices",
    "Roads",
    "Route",
    "RunTime",
    "Scenario",
    "Settings",
    "Signal",
    "Stage",
    "Stop",
    "Transit",
    "Year",
    "Zone",
]
