"""The bus service and its riders' itineraries, laid out for the kernels."""

import numpy as np

from dbl.engine.arrays import Records, runs
from dbl.engine.grid import layout
from dbl.engine.grid.layout import Fleet, records
from dbl.engine.grid.link_tables import empty_times_s, slowest_times_s
from dbl.engine.itineraries import Itineraries, find_itineraries
from dbl.scenario import Scenario

# An assumption: riders from outside stay on for this many stops, so each stop renews that share.
STOPS_A_RIDE = 12


def bus_tables(scenario: Scenario) -> tuple[Fleet, Itineraries]:
    service = scenario.transit.lines
    lines = records(layout.LINE, len(service), through_load=[k.through_load for k in service])
    lines["link_from"], lines["link_to"] = runs([len(line.links) for line in service])
    lines["call_from"], lines["call_to"] = runs([len(line.calls) for line in service])
    calls = _calls(scenario)
    call_line = np.repeat(np.arange(len(service)), [len(line.calls) for line in service])
    itineraries = find_itineraries(scenario, np.cumsum(calls["hop_s"]))
    legs = itineraries.legs

    # Only the legs that someone rides are kept.
    ridden, stage_leg = np.unique(itineraries.stage_leg[1:], return_inverse=True)
    kept = np.flatnonzero(np.isin(legs.service_leg, ridden))
    services = records(
        layout.SERVICE,
        len(kept),
        weight=legs.service_weight[kept],
        leg=np.searchsorted(ridden, legs.service_leg[kept]),
        board=legs.service_board[kept],
        alight=legs.service_alight[kept],
    )
    stages = records(layout.STAGE, len(stage_leg) + 1, next=itineraries.stage_next)
    stages["leg"][1:] = stage_leg
    stages["overdue_s"][1:] = legs.shortest_headway_s[ridden][stage_leg]
    stages["overdue_s"] += scenario.settings.patience_s

    # A seat for each stage on each service of its leg, in the order of boarding.
    service_from, service_to = runs(np.bincount(services["leg"], minlength=len(ridden)))
    seat_counts = (service_to - service_from)[stage_leg]
    seat_stage = np.repeat(np.arange(1, len(stages)), seat_counts)
    shift = np.repeat(service_from[stage_leg] - runs(seat_counts)[0], seat_counts)
    seat_service = services[np.arange(len(seat_stage)) + shift]
    order = np.argsort(seat_service["board"], kind="stable")
    seat_stage, seat_service = seat_stage[order], seat_service[order]
    for end in ("board", "alight"):
        at_call = np.bincount(seat_service[end], minlength=len(calls))
        calls[f"{end}_from"], calls[f"{end}_to"] = runs(at_call)
    on_line = np.bincount(call_line[seat_service["board"]], minlength=len(service))
    lines["seat_from"], lines["seat_to"] = runs(on_line)

    buses = _buses(scenario, lines)
    seats_end = runs(on_line[buses["line"]])
    logs_end = runs((lines["link_to"] - lines["link_from"] + 1)[buses["line"]])
    buses["seat_from"], buses["log_from"] = seats_end[0], logs_end[0]
    buses["call_log"], calls_end = runs((lines["call_to"] - lines["call_from"])[buses["line"]])
    fleet = Fleet(
        lines=lines,
        line_links=np.array([link for line in service for link in line.links], np.uint32),
        calls=calls,
        alighting=np.argsort(seat_service["alight"], kind="stable").astype(np.uint32),
        seat_stages=seat_stage.astype(np.uint32),
        services=services,
        leg_ride_s=np.zeros(len(ridden)),
        stages=stages,
        buses=buses,
        running=np.zeros(len(buses), np.uint32),
        counts=records(layout.FLEET, 1),
        on_board=np.zeros(seats_end[1].max(initial=0)),
        lane_free_s=np.zeros(len(scenario.roads.links)),
        log=records(layout.LOG, logs_end[1].max(initial=0), time_s=np.nan),
        call_times_s=np.full(calls_end.max(initial=0), np.nan),
    )
    return fleet, itineraries


def _calls(scenario: Scenario) -> Records:
    """Every line's calls, each with its time from the one before on empty roads."""
    times_s, settings = empty_times_s(scenario.roads), scenario.settings
    calls = [call for line in scenario.transit.lines for call in line.calls]
    made = records(
        layout.CALL,
        len(calls),
        position=[call.position for call in calls],
        dwell_s=[settings.dwell_s if call.dwell_s is None else call.dwell_s for call in calls],
        own_dwell=[call.dwell_s is not None for call in calls],
        back_m=[call.back_m or 0.0 for call in calls],
        on_link=[call.back_m is not None for call in calls],
        blocks=[not call.bay for call in calls],
    )
    lines = [line for line in scenario.transit.lines for _ in line.calls]
    made["headway_s"] = [line.headway_s for line in lines]
    boarding = [k.through_load / STOPS_A_RIDE * c.boards for k, c in zip(lines, calls, strict=True)]
    made["outside_s"] = np.minimum(settings.boarding_s * np.array(boarding), made["dwell_s"])
    made["outside_s"] *= 1 - made["own_dwell"] * [line.fixed_dwells for line in lines]
    hops_s: list[float] = []
    for line in scenario.transit.lines:
        along_s = np.cumsum([0.0, *times_s[list(line.links)]])
        hops_s += list(np.diff(along_s[[call.position for call in line.calls]], prepend=0.0))
    made["hop_s"] = made["dwell_s"] + hops_s
    return made


def _buses(scenario: Scenario, lines: Records) -> Records:
    """Every departure in order, from early enough that each line is full of buses at time 0."""
    settings = scenario.settings
    slowest_s = slowest_times_s(scenario.roads, settings.step_s)
    departures: list[tuple[float, int]] = []
    for number, line in enumerate(scenario.transit.lines):
        run_s = slowest_s[list(line.links)].sum() + settings.dwell_s * len(line.calls)
        entries_s = line.entries_s(-run_s, settings.max_steps * settings.step_s)
        departures += [(time_s, number) for time_s in entries_s]
    departures.sort()
    buses = records(layout.BUS, len(departures), line=[number for _, number in departures])
    for clock in ("depart_s", "ready_s", "counted_s", "hop_start_s"):
        buses[clock] = [time_s for time_s, _ in departures]
    buses["call"] = lines["call_from"][buses["line"]]
    return buses
