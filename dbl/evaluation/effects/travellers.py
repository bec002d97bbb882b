"""Who gains and who loses. Totals by mode mislead, since a plan moves people between the modes."""

from dbl.engine.results import Outcome


def car_hours(outcome: Outcome, today: Outcome) -> float:
    """The time that as many car trips as are made `today` would take."""
    return today.car_trips * outcome.car_trip_seconds / 3600


def bus_hours(outcome: Outcome, today: Outcome) -> float:
    """The time that as many bus trips as are made `today` would take, through riders included."""
    return today.bus_trips * outcome.bus_trip_seconds / 3600 + outcome.through_hours
