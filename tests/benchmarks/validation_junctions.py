"""The delay at a signal, a give-way junction, an opposed turn and a kerb stop, beside the HCM.

None of these cases was among those on which the model's constants were set.
"""

import math
from dataclasses import replace
from statistics import fmean

from dbl.evaluation.memory import percent_change
from dbl.evaluation.statistics import mean_interval
from dbl.output.tables import Number, Table
from tests.benchmarks.crossings import ACROSS, ARMS, WINDOW_S, Crossing, delays, prepared

SIGNAL = Crossing({"we": 1}, green_s=36, cycle_s=80)
LOADS = (0.3, 0.5, 0.7, 0.85, 0.94, 1.0, 1.1)
STOP = Crossing({"we": 750}, buses_per_hour=24, back_m=150)
# The HCM's critical and follow-up headways, s.
CROSS_S, JOIN_S, OPPOSED_S = (6.5, 4.0), (6.2, 3.3), (4.5, 2.5)
# The main road's lanes, its cars an hour each way, and the share that turns to each side.
ACTUATED = [(1, main, 0.0) for main in (150, 550, 900, 1300)]
ACTUATED += [(1, main, 0.1) for main in (150, 350, 550, 900)]
ACTUATED += [(2, main, 0.1) for main in (400, 900, 1300)]
COLUMNS = ["Case", "dbl", "SUMO", "95% from", "to", "Error %", "HCM"]
PERIOD_H = (WINDOW_S[1] - WINDOW_S[0]) / 3600


def actuated_table(root, seeds):
    """A main road of one or two lanes, and a side road with half the traffic of one of those."""
    rows = []
    for lanes, main, turning in ACTUATED:
        flows, side = {}, main / 2 / lanes
        for start, cars in {"w": main, "e": main, "s": side, "n": side}.items():
            for end in (end for end in ARMS if end != start):
                if share := 1 - 2 * turning if end == ACROSS[start] else turning:
                    flows[start + end] = round(cars * share)
        case = Crossing(flows, watched="", lanes=lanes, actuated=True)
        free_s = {link.id: link.free_flow_s for link in prepared(case, root)[1].roads.links}
        open_s = fmean([free_s[f"{a}0"] + free_s[f"{b}1"] for a, b in flows], flows.values())
        our_s, runs_s = (each[0] + open_s for each in delays(case, root, seeds))
        cells = (open_s, our_s, runs_s.mean(), *mean_interval(runs_s))
        error = Number(percent_change(runs_s.mean(), our_s), "+.0f")
        name = f"{main} each way, lanes: {lanes}, turning left: {turning:.0%}"
        rows.append([name, *(Number(value, ".1f") for value in cells), error])
    return Table(
        "An actuated signal: the mean trip, s", ["Case", "No signal", *COLUMNS[1:-1]], rows
    )


def junction_table(root, seeds):
    roads = prepared(SIGNAL, root)[1].roads
    saturation, green_s = (
        roads.links[0].lane_capacity_veh_s * 3600,
        roads.signals[0].greens[0].duration_s,
    )
    capacity = saturation * green_s / SIGNAL.cycle_s
    cases = []
    for load in LOADS:
        flow = round(load * capacity)
        hcm_s = signal_delay_s(flow, capacity, green_s)
        cases.append((f"Signal, {load:.0%} load", replace(SIGNAL, flows={"we": flow}), hcm_s))
    for flow in (120, 320):
        case = Crossing({"we": 450, "ew": 300, "sn": flow}, watched="s")
        cases.append((f"Give way, {flow} cross 750", case, give_way_delay_s(flow, 750, CROSS_S)))
    case = Crossing({"we": 500, "se": 220}, watched="s")
    cases.append(("Give way, 220 join 500", case, give_way_delay_s(220, 500, JOIN_S)))
    for flow in (90, 220):
        case = replace(SIGNAL, flows={"wn": flow, "ew": 320})
        clearing_s = (SIGNAL.cycle_s - green_s) * 320 / (saturation - 320)
        turning = gap_capacity(320, OPPOSED_S) * (green_s - clearing_s) + 2 * 3600
        hcm_s = signal_delay_s(flow, turning / SIGNAL.cycle_s, green_s - clearing_s)
        cases.append((f"Opposed turn, {flow} against 320", case, hcm_s))
    near = replace(STOP, green_s=SIGNAL.green_s, back_m=40, flows={"we": 450})
    blocked = capacity * (1 - 14.4 * STOP.buses_per_hour / 3600)
    cases.append(("Kerb stop between junctions", STOP, math.nan))
    cases.append(("Kerb stop 40 m before a signal", near, signal_delay_s(450, blocked, green_s)))
    rows = [row for case in cases for row in _rows(*case, root, seeds)]
    return Table("Mean delay, s", COLUMNS, rows)


def _rows(name, case, hcm_s, root, seeds):
    ours, theirs = delays(case, root, seeds)
    who = (
        {f"{name}: cars": hcm_s, f"{name}: buses": math.nan}
        if case.buses_per_hour
        else {name: hcm_s}
    )
    for (label, formula_s), our_s, runs_s in zip(who.items(), ours, theirs, strict=True):
        mean, (low, high) = runs_s.mean(), mean_interval(runs_s)
        cells = [Number(value, ".1f") for value in (our_s, mean, low, high)]
        yield [label, *cells, Number(percent_change(mean, our_s), "+.0f"), Number(formula_s, ".1f")]


def signal_delay_s(flow, capacity, green_s):
    """Uniform plus overflow delay, with no queue at the start of the period."""
    load, share = flow / capacity, green_s / SIGNAL.cycle_s
    uniform_s = 0.5 * SIGNAL.cycle_s * (1 - share) ** 2 / (1 - min(load, 1) * share)
    return uniform_s + _overflow_s(load, capacity, 0.5)


def gap_capacity(opposing, headways_s):
    critical_s, follow_s = headways_s
    per_s = opposing / 3600
    return opposing * math.exp(-per_s * critical_s) / (1 - math.exp(-per_s * follow_s))


def give_way_delay_s(flow, opposing, headways_s):
    """The HCM's for a stop sign, without the 5 s of stopping."""
    capacity = gap_capacity(opposing, headways_s)
    return 3600 / capacity + _overflow_s(flow / capacity, capacity, 1.0)


def _overflow_s(load, capacity, k):
    root = math.sqrt((load - 1) ** 2 + 8 * k * load / (capacity * PERIOD_H))
    return 900 * PERIOD_H * (load - 1 + root)
