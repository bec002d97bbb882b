"""The bus lines laid out for the kernels, and the buses of one pass."""

import math
from collections.abc import Sequence

import numpy as np

from dbl.arrays import Floats
from dbl.engine.arrays import Ints, Records, add_up, runs
from dbl.engine.city.kernels.layout import NEVER_S, NONE, Bus, Call, Leg, Line, Stop
from dbl.engine.city.road_tables import RoadTables
from dbl.engine.city.signal_tables import SignalTables
from dbl.engine.records import make
from dbl.scenario import Scenario

# A line is cut into rides of this long, and a ride is studied if it is due to start in the studied
# period. A long line would otherwise be scored mostly on the traffic after that period.
RIDE_S = 900.0
# An assumption: riders from outside stay on for this many stops, so each stop renews that share.
STOPS_A_RIDE = 12
# The room that a waiting bus takes, and how many buses' worth of green a tram uses.
BUS_M, TRAM_BUSES = 14.5, 2.0
# A stop of unknown length has this many berths, or enough for its timetable to use this share.
LEAST_BERTHS, BERTH_USE = 2, 0.5
_LINE_KEY_S = 1e7


class BusTables:
    """`hop_s` is each call's time from the one before on empty roads, and `run_s` each line's."""

    def __init__(self, scenario: Scenario, tables: RoadTables, signals: SignalTables) -> None:
        self._settings, graph, service = scenario.settings, tables.graph, scenario.transit.lines
        self.lines = lines = make(Line, len(service))
        lines["leg_from"], lines["leg_to"] = runs([len(line.links) for line in service])
        lines["call_from"], lines["call_to"] = runs([len(line.calls) for line in service])
        lines["tram"] = [line.tram for line in service]
        lines["pace"] = [1 / line.speed_factor for line in service]
        lines["restart_s"] = [line.restart_s for line in service]
        lines["pcu"] = self._settings.bus_pcu * np.where(lines["tram"], TRAM_BUSES, 1.0)
        turns = [turn for k in service for turn in zip(k.links, (*k.links[1:], -1), strict=True)]
        self.legs = legs = make(
            Leg,
            len(turns),
            link=graph.slots[[link for link, _ in turns]],
            timing=[signals.timing_of(*turn) for turn in turns],
            turn=[graph.turns.get(turn, NONE) for turn in turns],
        )
        firsts = [scenario.roads.links[line.links[0]] for line in service]
        gates = [not (k.bus_lane or scenario.roads.nodes[k.tail].through) for k in firsts]
        sources = tables.links["source"][legs["link"][lines["leg_from"]]]
        legs["from_outside"][lines["leg_from"]] = np.array(gates, bool) & (sources != NONE)
        self.call_line = np.repeat(np.arange(len(lines)), lines["call_to"] - lines["call_from"])
        self._lay_out_calls(scenario)
        self._lay_out_stops(scenario, signals)
        self._time_rides(tables.links["free_s"][legs["link"]] + signals.red_wait_s[legs["timing"]])
        self.leg_buses_per_s = np.array(
            [1 / line.headway_s for line in service for _ in line.links]
        )
        self.timing_flows = add_up(legs["timing"], self.leg_buses_per_s, len(signals.signal))
        flows = scenario.transit.buses_per_s(len(scenario.roads.links))
        self.buses_per_s = np.append(np.array(flows)[graph.links], 0.0)

    def _lay_out_calls(self, scenario: Scenario) -> None:
        service, usual_s = scenario.transit.lines, self._settings.dwell_s
        calls = [call for line in service for call in line.calls]
        self.calls = make(
            Call,
            len(calls),
            leg=self.lines["leg_from"][self.call_line] + [call.position for call in calls],
            on_link=[call.back_m is not None for call in calls],
            blocks=[not call.bay for call in calls],
            back_m=[call.back_m or 0.0 for call in calls],
            headway_s=[line.headway_s for line in service for _ in line.calls],
            served_s=NEVER_S,
        )
        self._dwell_s = np.array([usual_s if k.dwell_s is None else k.dwell_s for k in calls])
        self._plain = np.array([call.dwell_s is None for call in calls], bool)
        fixed = np.array([line.fixed_dwells for line in service], bool)[self.call_line]
        self._renews = np.array([call.boards for call in calls], bool) & (self._plain | ~fixed)

    def _lay_out_stops(self, scenario: Scenario, signals: SignalTables) -> None:
        """Each side of the road has berths of its own."""
        transit, calls = scenario.transit, self.calls
        places: dict[tuple[int, int], int] = {}
        calls["stop"] = [
            places.setdefault((call.stop, line.links[max(call.position - 1, 0)]), len(places))
            for line in transit.lines
            for call in line.calls
        ]
        calls["timing"] = self.legs["timing"][calls["leg"] - 1] * calls["on_link"]
        calls["room"] = calls["back_m"] // BUS_M
        green = (signals.total_green_s / signals.cycle_s)[calls["timing"]]
        busy = np.bincount(calls["stop"], self._dwell_s / green / calls["headway_s"], len(places))
        assumed = np.maximum(np.ceil(busy / BERTH_USE), LEAST_BERTHS)
        berths = [transit.stops[stop].berths or assumed[k] for (stop, _), k in places.items()]
        times_s = dict.fromkeys(("entered_s", "leaves_s", "free_s", "green_s"), NEVER_S)
        self.stops = make(Stop, len(places), berths=berths, **times_s)

    def _time_rides(self, leg_s: Floats) -> None:
        lines, calls = self.lines, self.calls
        leg_line = np.repeat(np.arange(len(lines)), lines["leg_to"] - lines["leg_from"])
        along_s = np.append(0.0, np.cumsum(leg_s))
        self.hop_s = self._dwell_s + np.diff(along_s[calls["leg"]], prepend=0.0)
        before = np.maximum(calls["leg"] - 1, lines["leg_from"][self.call_line])
        along_s[1:] += np.cumsum(np.bincount(before, self._dwell_s, len(leg_s)))
        self.run_s = along_s[lines["leg_to"]] - along_s[lines["leg_from"]]
        since_s = along_s[:-1] - along_s[lines["leg_from"]][leg_line]
        self.legs["ride_s"] = since_s // RIDE_S * RIDE_S
        calls["ride_s"] = self.legs["ride_s"][before]
        self._ride_keys = leg_line * _LINE_KEY_S + self.legs["ride_s"]

    def departures(self, scenario: Scenario) -> tuple[Floats, Ints]:
        """Every bus's departure and line, from early enough that each line is full at time 0."""
        settings = scenario.settings
        last_s = settings.horizon_s + min(settings.fall_s, settings.drain_s)
        each = [
            line.entries_s(-math.ceil(run_s), last_s)
            for line, run_s in zip(scenario.transit.lines, self.run_s.tolist(), strict=True)
        ]
        times_s = np.array([time_s for line in each for time_s in line])
        order = np.argsort(times_s, kind="stable")
        return times_s[order], np.repeat(np.arange(len(each)), list(map(len, each)))[order]

    def calls_with(self, through_loads: Floats, boarding_per_s: Floats) -> Records:
        """The calls, with each run's riders from outside by line, and its boardings by call."""
        calls, each_s = make(Call, len(self.calls)), self._settings.boarding_s
        calls[:], dwell_s = self.calls, self._dwell_s[:, None]
        local_s = each_s * boarding_per_s * (calls["headway_s"] * self._plain)[:, None]
        outside_s = np.minimum(each_s * through_loads[self.call_line] / STOPS_A_RIDE, dwell_s)
        calls["dwell_s"] = dwell_s + local_s
        calls["boarding_s"] = local_s + outside_s * self._renews[:, None]
        return calls

    def buses(self, departures: Sequence[tuple[Floats, Ints]], whole: bool) -> tuple[Records, int]:
        """The buses of all runs, and the size of their log.

        A run waits for each bus to finish its studied rides, or with `whole`, its line.
        """
        depart_s, line = map(np.concatenate, zip(*departures, strict=True))
        own, end_s = self.lines[line], self._settings.horizon_steps * self._settings.step_s
        studied = np.searchsorted(self._ride_keys, line * _LINE_KEY_S + end_s - depart_s)
        legs, calls = own["leg_to"] - own["leg_from"] + 1, own["call_to"] - own["call_from"]
        log_from, log_to = runs(legs + calls)
        buses = make(
            Bus,
            len(line),
            run=np.repeat(np.arange(len(departures)), [len(each) for each, _ in departures]),
            line=line,
            leg=own["leg_from"],
            call=own["call_from"],
            among_cars=True,
            last_leg=np.where(depart_s < end_s, own["leg_to"] if whole else studied, NONE),
            log=log_from - own["leg_from"],
            call_log=log_from + legs - own["call_from"],
            **dict.fromkeys(("depart_s", "ready_s", "leg_start_s", "hop_start_s"), depart_s),
        )
        return buses, int(log_to.max(initial=0))
