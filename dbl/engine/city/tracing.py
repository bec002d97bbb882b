"""The last loading of a pass in detail: what happened on each link, path and bus line."""

from functools import partial

import numpy as np

from dbl.arrays import Floats
from dbl.engine.city import bottlenecks
from dbl.engine.city.loading import CHECK_STEPS, Loading
from dbl.engine.city.network import demand_factors
from dbl.engine.city.settling import Planned
from dbl.engine.results import LineTrace, PathFlows, Trace

# A network is empty once it holds fewer cars than this.
EMPTY_VEH = 0.05


def traces(traffic: Planned, frame_s: float) -> list[Trace]:
    network, loading = traffic.network, traffic.start_loading(tracing=True)
    settings, slots = network.settings, network.roads.graph.slots
    times_s = np.arange(0, settings.max_steps * settings.step_s, max(frame_s, settings.step_s))
    frames = set(np.round(times_s / settings.step_s).astype(int).tolist())
    counts, ends = _count(loading, frames)
    traffic.measure(loading.finish())
    unstarted = loading.traffic["sources"]["queued"].sum(axis=0)
    capacities = 3600 * bottlenecks.by_delay(loading)
    found, window = [], counts[settings.horizon_steps] - counts[settings.window_step]
    for number, (run, outcome) in enumerate(zip(traffic.runs, traffic.outcomes(), strict=True)):
        own = sorted({ends[number], *(frame for frame in frames if frame < ends[number])})
        entered, left, vehicle_s = np.stack([counts[step][:, slots, number] for step in own], 1)
        trips = traffic.trips_per_s[:, number] * network.demand_s.sum()
        riders = trips * traffic.bus_shares[:, number]
        ride_s = np.where(network.modes.by_bus, traffic.ride_s[:, number], np.nan)
        by_zones, windows = partial(_by_zones, traffic), loading.windows
        trace = Trace(
            outcome=outcome,
            times_s=np.array(own) * float(settings.step_s),
            link_entered=entered,
            link_left=left,
            link_vehicle_s=vehicle_s,
            window_left=window[1, slots, number],
            window_vehicle_s=window[2, slots, number],
            lines=_lines(traffic, number),
            car_trip_table=by_zones(trips - riders, 0.0),
            bus_trip_table=by_zones(riders, 0.0),
            cars_left_over=max(float((entered[-1] - left[-1]).sum() + unstarted[number]), 0.0),
            riders_left_over=0.0,
            zone_times_s=np.array(
                [by_zones(s, np.nan) for s in (traffic.car_s[:, number], ride_s)]
            ),
            signals=run.day.signals.as_timed(
                *(windows[k][:, number] for k in ("start_s", "green_s"))
            ),
            demand_profile=_profile(traffic),
            path_flows=_path_flows(traffic, number),
            relief=network.roads.designs["relief"][
                loading.links["design"][slots, number].astype(int)
            ],
            capacities=capacities[slots, number],
        )
        found.append(trace)
    return found


def _count(loading: Loading, frames: set[int]) -> tuple[dict[int, Floats], list[int]]:
    """Cars in, cars out and vehicle-seconds so far, by step, and the step at which each run ends.

    A run ends once its score is complete, its buses have finished and its roads are empty.
    """
    settings, links, state = loading.network.settings, loading.links, loading.traffic["runs"]
    checks = {*range(settings.horizon_steps, settings.max_steps, CHECK_STEPS), settings.max_steps}
    counts, ends = {}, np.zeros(len(loading.runs), int)
    for step in sorted({*frames, *checks, settings.window_step}):
        loading.advance_to(step)
        inside, ending = links["entered"] - links["left"], np.zeros(len(ends), bool)
        if step in checks:
            cars = inside.sum(axis=0) + loading.traffic["sources"]["queued"].sum(axis=0)
            done = (state["over"] > 0) & (state["buses"] == 0) & (cars < EMPTY_VEH)
            ending = (ends == 0) & (done[: len(ends)] | (step == settings.max_steps))
            ends[ending] = step
        if step in frames or step in (settings.window_step, settings.horizon_steps) or ending.any():
            # Counts run straight within a step, so the last step's cars count half.
            spent_s = (links["car_steps"] - 0.5 * inside) * settings.step_s
            spent_s = np.maximum(spent_s - links["padding_s"][:, None] * links["left"], 0)
            each = np.array([links["entered"], links["left"], spent_s])
            counts[step] = each[:, :, : len(ends)]
        if ends.all():
            break
    return counts, ends.tolist()


def _by_zones(traffic: Planned, by_pair: Floats, otherwise: float) -> Floats:
    table = np.full(traffic.network.scenario.demand.trips_per_s.shape, otherwise)
    table.ravel()[traffic.network.paths.pairs] = by_pair
    return table


def _profile(traffic: Planned) -> tuple[tuple[float, float], ...]:
    scenario, settings = traffic.network.scenario, traffic.network.settings
    end_s = settings.horizon_steps * settings.step_s
    last_s = end_s + max(settings.fall_s, 1.0)
    given_s = (time_s for time_s, _ in scenario.demand.profile if 0 < time_s < last_s)
    times_s = sorted({0.0, *given_s, end_s, last_s})
    return tuple(zip(times_s, demand_factors(scenario, np.array(times_s)).tolist(), strict=True))


def _path_flows(traffic: Planned, number: int) -> PathFlows:
    network, paths, today = traffic.network, traffic.network.paths, traffic.runs[number].day.today
    cars = traffic.trips_per_s[:, number] * (1 - traffic.bus_shares[:, number])
    cars *= network.studied_s / network.settings.window_hours / network.settings.car_occupancy
    by_group = cars[paths.group_pair] * paths.group_weight
    assert today
    return PathFlows(
        moves=tuple(network.roads.moves),
        move_s=traffic.measured.move_s[:, number],
        pairs=paths.pairs[paths.group_pair][paths.path_group],
        groups=paths.path_group,
        cars_per_hour=by_group[paths.path_group] * traffic.routes.shares[:, number],
        gap=today.gap,
        incidence=lambda: paths.moves,
    )


def _lines(traffic: Planned, number: int) -> tuple[LineTrace, ...]:
    network, day, state = traffic.network, traffic.runs[number].day, traffic.loading.traffic
    buses, log, links = state["buses"], state["log"], network.roads.links
    end_s = network.settings.horizon_steps * network.settings.step_s
    buses = buses[(buses["run"] == number) & (buses["depart_s"] >= 0) & (buses["depart_s"] < end_s)]
    riders = day.trips_per_s * traffic.bus_shares[:, number]
    on_board = np.append(0.0, network.modes.loads(riders))
    found = []
    for index, (line, place) in enumerate(
        zip(day.scenario.transit.lines, state["lines"], strict=True)
    ):
        own = buses[buses["line"] == index]
        legs, calls = (
            np.arange(place["leg_from"], place["leg_to"] + 1),
            np.arange(place["call_from"], place["call_to"]),
        )
        positions = np.array([call.position for call in line.calls], int)
        padding_s = np.cumsum([0.0, *links["padding_s"][state["legs"]["link"][legs[:-1]]]])
        # A stop along a link is served as if at the link's end, from which the bus has yet to run.
        speeds = [day.scenario.roads.links[line.links[k - 1]].speed_m_s for k in positions]
        calls_s = log[own["call_log"][:, None] + calls] - state["calls"]["back_m"][calls] / speeds
        made = np.searchsorted(positions, np.arange(len(line.links)), "right")
        loads = np.maximum(on_board[place["call_from"] + made], 0) * line.headway_s
        found.append(
            LineTrace(
                log[own["log"][:, None] + legs] - padding_s,
                np.tile(loads + line.through_load, (len(own), 1)),
                calls_s - padding_s[positions],
            )
        )
    return tuple(found)
