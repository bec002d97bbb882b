"""Numbers and verdicts in plain words. Everything here is text, for the template to escape."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from dbl.engine.pricing import hour_value
from dbl.evaluation.corridors.streets import only_lanes
from dbl.evaluation.draws import Robustness, spreads
from dbl.evaluation.effects.findings import Case, Findings
from dbl.evaluation.gain import Gain
from dbl.inputs.tables.clock import clock_text, service_date, service_window
from dbl.inputs.tables.text import counted
from dbl.output.case import words
from dbl.output.records import Run
from dbl.output.report.options import ReportOptions
from dbl.output.verdict.remarks import UNKNOWNS
from dbl.scenario import Scenario

MEASURES = {
    "in_vehicle": "time spent in cars and buses",
    "door_to_door": "door-to-door travel time",
    "logsum": "travel time as travellers weigh it",
}
_LIMITS = {
    "budget_km": "A plan could have at most {:g} lane-km.",
    "budget_cost": "A plan could cost at most {:,.12g}.",
    "max_car_rise_percent": "The average car trip could lengthen by at most {:g}%.",
    "min_stretch_m": "No stretch of new lane could be shorter than {:g} m.",
    "forced": "Every plan had to include these candidates: {}.",
    "forbidden": "No plan could include these candidates: {}.",
}
# A change in a trip's time below this is called no change.
LEVEL_PERCENT = 0.5
# The modelled day flatters a plan if other draws surely give less than this share of its gain.
FLATTERED_SHARE = 0.9


def number(value: float | None, digits: int = 0, signed: bool = False) -> str:
    """With thousands separated, a true minus sign, and a dash where there is no value."""
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    text = f"{abs(value):,.{digits}f}"
    if not round(value, digits):
        return text
    return "\N{MINUS SIGN}" + text if value < 0 else "+" * signed + text


def hours(value: float, signed: bool = False, like: float | None = None) -> str:
    """Small numbers of hours keep a decimal. With `like`, that number's size decides."""
    return number(value, int(abs(value if like is None else like) < 20), signed)


def trip_time(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02d} s" if minutes else f"{rest} s"


def listed(names: Sequence[str], most: int = 3) -> str:
    shown = list(names)
    if len(shown) > most + 1:
        shown[most:] = [f"{len(names) - most} other streets"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def pace(percent: float) -> str:
    if abs(percent) < LEVEL_PERCENT:
        return "about the same"
    return (
        f"{number(abs(percent), int(abs(percent) < 10))}% {'shorter' if percent < 0 else 'longer'}"
    )


def period(network: Mapping[str, Any], scenario: Scenario) -> str:
    """The date and hours that the `network` config studies. A generated grid has neither."""
    if "start" not in network:
        return ""
    if "begin" in network and not network["gtfs"]:
        return "the SUMO model's own period"
    # Where the config leaves the date open, only the import's note says which it took.
    taken = (re.match(r"\w+ (\S+) is a typical day", note.text) for note in scenario.notes)
    named = network["date"] or next((match[1] for match in taken if match), None)
    start, end = map(clock_text, service_window(network["start"], network["end"]))
    day = service_date(named and str(named))
    return (f"{day:%A} {day.day} {day:%B %Y}, " if day else "") + f"{start} to {end}"


def hours_saved(before: Case, after: Case) -> float | None:
    """On the modelled day. None if either gridlocks, since the objective then holds a penalty."""
    if before.outcome.gridlock or after.outcome.gridlock:
        return None
    return before.outcome.objective - after.outcome.objective


def headline(findings: Findings, run: Run | None = None) -> str:
    """The plan's gain out of sample, never the modelled day's, which a search may have fitted."""
    if not findings.scenario.candidates:
        return "No street here can take a new bus lane."
    if findings.gain is None and findings.today.outcome.gridlock:
        return "The simulated traffic gridlocks without any new lane, so no lane can be judged."
    if findings.gain is None:
        if run is None or not (
            run.search or (run.task == "pareto" and run.config["plan"] == "none")
        ):
            return "This plan adds no bus lane: the streets stay as they are."
        if run.shortlist is not None:
            return "No new bus lane is shown to pay here, but some may."
        return "No new bus lane was found that pays here."
    pays = findings.held_out and findings.held_out.verdict == "pays"
    lanes, mean = f"{findings.planned.lane_km:,.1f} km of new bus lanes", findings.gain.mean
    if not only_lanes(findings.scenario, findings.planned.plan.nonzero()[0]):
        lanes = "The plan's measures"
    if findings.planned.outcome.gridlock:
        return f"With {lanes.replace('The', 'the')}, the simulated traffic gridlocks."
    if year := findings.scenario.year:
        net = words.net_benefit(findings.gain, findings.scenario)[0]
        amount = f"{words.money(abs(net), year.prices.currency)} a year more than they"
        if net > 0 and not pays:
            return f"{lanes} are not shown to cover their cost."
        return f"{lanes} bring {amount} cost." if net > 0 else f"{lanes} cost {amount} bring."
    if abs(mean) < 0.05:
        return f"{lanes} make no difference to travel time."
    if mean > 0 and not pays:
        return f"{lanes} are not shown to save time."
    amount = (
        f"{hours(abs(mean))} hours of travel in {window_minutes(findings):g} minutes of traffic"
    )
    return f"{lanes} {'save' if mean > 0 else 'cost'} {amount}."


def window_minutes(findings: Findings) -> float:
    settings = findings.scenario.settings
    return round((settings.horizon_s - settings.window_start_s) / 60, 1)


def verdict(gain: Gain, saved: float | None = None, priced: bool = False) -> tuple[str, str]:
    """A tone (good, unsure or bad), and what the interval says. `saved` is the modelled day's."""
    _, low, high = gain.interval or (0, 0, 0)
    if high < 0:
        return "bad", "It does not cover its cost." if priced else "It loses time."
    if low <= 0:
        return "unsure", "Its gain cannot be told from zero."
    if gain.verdict != "pays":
        return "unsure", f"It gains on average, but on only {gain.chance:.0%} of the draws."
    if saved is not None and high < FLATTERED_SHARE * saved:
        return "good", "It pays, though clearly less than on the modelled day."
    return "good", f"It pays on {'average' if gain.wins < gain.draws else 'every draw'}."


def expectation(findings: Findings) -> str:
    """What must be read with the headline."""
    if not (findings.gain and findings.gain.interval) or findings.planned.outcome.gridlock:
        return ""
    chance = f"The chance of a gain is {findings.gain.chance:.0%}."
    if year := findings.scenario.year:
        low, high = (hour_value(findings.scenario, year) * each for each in findings.gain.range)
        guessed = ", with placeholders for prices" * ("value_of_time" in year.prices.placeholders)
        return f"Four in five outcomes are {words.ends(low, high)}{guessed}. {chance}"
    mean, (low, high) = findings.gain.mean, findings.gain.range
    ends = f"{hours(low, like=mean)} to {hours(high, like=mean)}"
    return f"Four in five outcomes are {ends} hours. {chance}"


def unknowns(findings: Findings) -> str:
    """What the draws vary beyond the day, and by how much."""
    if findings.robustness.unknowns is None:
        return ""
    found = spreads(findings.scenario, findings.robustness.unknowns).items()
    return "; ".join(f"{UNKNOWNS[name][0]}, by about {spread:.0%}" for name, spread in found)


def credits(findings: Findings, options: ReportOptions) -> str:
    owed = (*findings.scenario.credits, options.basemap_credit if options.basemap else "")
    return " ".join(f"{text.rstrip('. ')}." for text in owed if text)


def terms(run: Run, robust: Robustness) -> list[str]:
    """The limits under which a run chose its plan, and what it remarked on the result."""
    if run.search is None and run.task != "pareto":
        return []
    sentences = [
        text.format(", ".join(map(str, value)) if isinstance(value, list) else value)
        for key, text in _LIMITS.items()
        if (value := run.config.get(key)) not in (None, [])
    ]
    if run.noise_aware:
        sentences.append("Plans were compared on draws that were new at every step.")
    elif robust.measure != "none":
        worst = f"the worst {100 * robust.tail:g}% of " if robust.measure == "tail" else ""
        draws = counted(robust.draws, "fixed draw")
        sentences.append(f"Plans were compared by their mean gain on {worst}{draws}.")
    # The gain on unseen draws has its own place on the page.
    shown = ("no search saw", "Of the gain,", "of real lanes", "reproduced poorly")
    remarks = (t for t in run.remarks if not any(part in t for part in shown))
    return [*sentences, *remarks]
