"""Money and the business case in sentences. Everything here is text, for a page to escape."""

import math
from collections.abc import Mapping
from typing import Any

from dbl.engine.pricing import hour_value
from dbl.evaluation.gain import Gain
from dbl.scenario import Scenario

Case = Mapping[str, Any]

PARTS = {"travel_time": "Travel time", "bus_operation": "Bus operation", "parking": "Parking"}
OTHERS = {
    "drivers_from_outside": "Drivers from outside the area",
    "riders_from_outside": "Riders from outside the area",
    "rest": "Changes of mode, and the charge for gridlock",
}


def money(amount: float, currency: str = "", like: float | None = None) -> str:
    """To three figures, or to those of `like`: a simulation knows no more."""
    size = abs(amount if like is None else like)
    digits = min(2 - math.floor(math.log10(size)), 2) if size else 0
    text = f"{round(amount, digits) + 0.0:,.{max(digits, 0)}f}".replace("-", "\N{MINUS SIGN}")
    return f"{text} {currency}".rstrip()


def rough(amount: float, currency: str = "") -> str:
    """To two figures, for an amount that rests on a placeholder."""
    return money(float(f"{amount:.2g}"), currency, like=max(abs(amount), 100))


def amount(case: Case, value: float, currency: str = "") -> str:
    """A figure of a business case, as exact as its prices allow."""
    return (rough if placeholders(case) else money)(value, currency)


def building_cost(case: Case) -> str:
    return (rough if unpriced(case) else money)(case["building_cost"])


def ends(low: float, high: float, currency: str = "") -> str:
    return f"{money(low)} to {money(high, currency)}"


def net_benefit(gain: Gain, scenario: Scenario) -> tuple[float, ...]:
    """Under objective=net_benefit, a gain and its interval as money a year."""
    assert scenario.year
    return tuple(hour_value(scenario, scenario.year) * hours for hours in gain.interval or ())


def hour_note(scenario: Scenario) -> str:
    """What the hours of a lane or a corridor mean under objective=net_benefit."""
    if not scenario.year:
        return ""
    value = money(hour_value(scenario, scenario.year), scenario.year.prices.currency)
    return f"Net gains and worths hold costs, bus-hours and all periods: 1 h is {value} a year."


def route_name(row: Mapping[str, Any]) -> str:
    return f"{row['route']} to {row['destination']}" if row["destination"] else row["route"]


def zone_name(row: Mapping[str, Any]) -> str:
    return OTHERS.get(row["kind"]) or f"Zone {row['zone'].removeprefix('zone ')}"


def years(value: float | None) -> str:
    return "never" if value is None else f"{value:,.{int(value < 20)}f}"


def placeholders(case: Case) -> list[str]:
    return [each["key"] for each in case["inputs"] if each["placeholder"]]


def unpriced(case: Case) -> bool:
    """Whether the cost of building rests on a placeholder."""
    return any(key.startswith("case.cost_") for key in placeholders(case))


def break_even_cost(case: Case) -> float | None:
    """The building cost that the mean benefit would just repay, with interest and upkeep."""
    yearly, benefit = case["annuity"] + case["upkeep"], case["benefit"]["mean"]
    return benefit * case["building_cost"] / yearly if yearly and benefit > 0 else None


def queue_warning(case: Case) -> str:
    text = "A queue grows throughout, so the year's figure depends on how long the peak lasts."
    return text * any(period.get("queue_grows") for period in case["periods"])


def placeholder_warning(case: Case) -> str:
    keys = placeholders(case)
    return f"Placeholders, to be set before you quote this: {', '.join(keys)}." * bool(keys)
