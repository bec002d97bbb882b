"""A plan's outcomes in money, and the objective `net_benefit`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.engine.results import Outcome, counted_gain
from dbl.scenario import Scenario, Year

Plan = NDArray[np.bool_]

HOURS = {
    "in_vehicle": "total_hours",
    "door_to_door": "door_to_door_hours",
    "logsum": "logsum_hours",
}


class Effects(NamedTuple):
    """What a plan saves in each hour of a period: hours of travel, of buses and of parking."""

    travel: float
    buses: float
    parking: float

    def money(self, year: Year, hours: float) -> "Effects":
        """Their worth over so many hours."""
        prices = year.prices
        each = (prices.value_of_time, prices.bus_hour_cost, prices.parking_hour_cost)
        return Effects(*(hours * price * saved for price, saved in zip(each, self, strict=True)))


def effects(scenario: Scenario, year: Year, plan: Plan, before: Outcome, after: Outcome) -> Effects:
    """From one day of a period, with no lanes and with the plan. Gridlock earns nothing."""
    key, window_h = HOURS[year.measure], scenario.settings.window_hours
    travel = counted_gain(before, after, getattr(before, key) - getattr(after, key), year.jam_share)
    buses = counted_gain(before, after, before.service_hours - after.service_hours, 0.0)
    spaces = sum(scenario.candidates[lane].parking_spaces for lane in np.flatnonzero(plan))
    return Effects(travel / window_h, buses / window_h, -spaces)


def building_costs(scenario: Scenario, year: Year) -> NDArray[np.float64]:
    return np.array([year.prices.cost_of(each, scenario.roads) for each in scenario.candidates])


def hour_value(scenario: Scenario, year: Year) -> float:
    """What an hour saved in the scenario's window is worth in a year."""
    return year.prices.value_of_time * year.hours / scenario.settings.window_hours


def priced(scenario: Scenario, plan: Plan, days: Sequence[tuple[Outcome, Outcome]]) -> Outcome:
    """Add to the studied period's hours all else that a plan costs and earns, at `hour_value`.

    The objective then stays in hours, and its fall from today's is the year's net benefit.
    `days` holds the outcomes without and with the plan: in that period, and then in the others.
    """
    year, outcome = scenario.year, days[0][1]
    assert year
    own = effects(scenario, year, plan, *days[0]).money(year, year.hours)
    yearly = building_costs(scenario, year) * year.prices.yearly_share
    cost = yearly[plan].sum() - own.buses - own.parking
    for period, day in zip(year.others, days[1:], strict=True):
        if (lanes := year.in_force(plan, period)).any():
            cost -= sum(effects(period.scenario, year, lanes, *day).money(year, period.hours))
    hours = float(cost / hour_value(scenario, year))
    return replace(outcome, objective=outcome.objective + hours, priced_hours=hours)
