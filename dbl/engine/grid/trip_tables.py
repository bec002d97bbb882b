"""Demand and the clock, laid out for the kernels."""

import math

import numpy as np
from numpy.typing import NDArray

from dbl.engine.arrays import Records
from dbl.engine.grid import layout
from dbl.engine.grid.layout import Constants, Table, Trips, records, table
from dbl.engine.grid.road_tables import RoadTables, bits_per_s
from dbl.engine.itineraries import Itineraries
from dbl.scenario import Scenario, Settings

# `ltm.smoothing` and the prior's weight are stated for a step of this length.
STATED_STEP_S = 9.0
PRIOR_VEH = 0.05
# Where there is no bus, its handicap outweighs any car time.
NO_BUS_BITS = 1e35


def constants_of(settings: Settings) -> Constants:
    step_s = float(settings.step_s)
    return Constants(
        step_s=step_s,
        window_from_s=settings.window_step * step_s,
        window_to_s=settings.horizon_steps * step_s,
        gridlock_steps=_gridlock_steps(settings),
        bits_per_s=bits_per_s(settings.theta),
        smoothing=1 - (1 - settings.smoothing) ** (step_s / STATED_STEP_S),
        prior_veh=PRIOR_VEH * step_s / STATED_STEP_S,
        route_sweeps=int(settings.route_sweeps),
        mode_bits_per_s=bits_per_s(settings.beta_in),
        occupancy=float(settings.car_occupancy),
        dwell_s=float(settings.dwell_s),
        boarding_s=float(settings.boarding_s),
        bus_lane_headway_s=3600 / (settings.bus_lane_buses_per_hour or math.inf),
    )


def trip_tables(scenario: Scenario, roads: RoadTables, itineraries: Itineraries) -> Trips:
    settings, zones = scenario.settings, roads.origins["zone"]

    # A zone's trips start evenly from those of its nodes that have a path to the destination.
    able = roads.reachable.copy()
    able[np.arange(len(zones)), zones] = False
    starts = np.zeros(scenario.demand.trips_per_s.shape)
    np.add.at(starts, zones, able)
    rates = able * (scenario.demand.trips_per_s / np.maximum(starts, 1))[zones]

    handicap = settings.beta_out * itineraries.out_of_vehicle_s - settings.bus_constant
    return Trips(
        rates=_as_table(rates),
        first_stages=itineraries.first_stage.astype(np.uint32),
        out_of_vehicle_s=_as_table(itineraries.out_of_vehicle_s),
        bus_handicap_bits=_as_table(
            np.where(itineraries.first_stage > 0, handicap / math.log(2), NO_BUS_BITS)
        ),
        by_bus=table(*rates.shape),
        steps=_steps(scenario),
        totals=records(layout.TOTALS, 1),
    )


def _as_table(values: NDArray[np.float64]) -> Table:
    made = table(*values.shape)
    made[:, : values.shape[1]] = values
    return made


def _gridlock_steps(settings: Settings) -> int:
    return max(1, round(settings.gridlock_s / settings.step_s))


def _steps(scenario: Scenario) -> Records:
    settings = scenario.settings
    step = np.arange(settings.max_steps)
    loading = step < settings.horizon_steps
    counted = loading & (step >= settings.window_step)
    times_s, factors = zip(*scenario.demand.profile, strict=True)
    middles_s = (step + 0.5) * settings.step_s
    demand_s = loading * np.interp(middles_s, times_s, factors) * settings.step_s

    period = np.floor(step * settings.step_s / settings.mode_choice_s + 1e-9)
    chooses = np.flatnonzero(loading & (np.diff(period, prepend=-1) > 0))
    to_horizon = settings.horizon_steps - 1 - step
    steps = records(
        layout.STEP,
        len(step),
        demand_s=demand_s,
        demand_before_s=np.cumsum(demand_s) - demand_s,
        check_gridlock=loading & (to_horizon % _gridlock_steps(settings) == 0),
    )
    steps["choose_mode"][chooses] = True
    steps["period_demand_s"][chooses] = np.add.reduceat(demand_s, chooses)
    steps["period_window_demand_s"][chooses] = np.add.reduceat(demand_s * counted, chooses)
    steps["period_window_s"][chooses] = np.add.reduceat(settings.step_s * counted, chooses)
    return steps
