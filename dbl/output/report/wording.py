"""Numbers and verdicts in plain words. Everything here is text, for the template to escape."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from dbl.evaluation.draws import Robustness, spreads
from dbl.evaluation.effects.findings import Case, Findings
from dbl.evaluation.gain import LEAST_CHANCE, Gain
from dbl.evaluation.verdict.drivers import Judgement
from dbl.inputs.tables.clock import clock_text, service_date, service_window
from dbl.inputs.tables.text import counted
from dbl.output.records import Run
from dbl.output.report.options import ReportOptions
from dbl.output.verdict.remarks import UNKNOWNS
from dbl.scenario import Scenario
from dbl.scenario.candidates import FORMS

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


def in_minutes(seconds: float) -> str:
    return number(seconds / 60 or None, 1)


def pace(percent: float) -> str:
    if abs(percent) < LEVEL_PERCENT:
        return "about the same"
    return f"{number(abs(percent), 1)}% {'shorter' if percent < 0 else 'longer'}"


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


def window_minutes(findings: Findings) -> float:
    settings = findings.scenario.settings
    return round((settings.horizon_s - settings.window_start_s) / 60, 1)


def loses(gain: Gain) -> bool:
    """Whether the mean is a loss, and either that is clear or a loss is likely."""
    clear = gain.interval is not None and gain.interval[2] < 0
    return gain.mean < 0 and (clear or 1 - gain.chance >= LEAST_CHANCE)


def verdict(judgement: Judgement, priced: bool = False) -> tuple[str, str]:
    """A tone (good, unsure or bad), and what a gain shows."""
    does = "cover its cost" if priced else "save time"
    if judgement.verdict == "pays":
        return "good", "It covers its cost." if priced else "It saves time."
    if loses(judgement.gain):
        return "bad", "It does not cover its cost." if priced else "It loses time."
    return "unsure", f"It is not shown to {does}."


def by_design(scenario: Scenario, lanes: Iterable[int]) -> str:
    """Such as "bus lane 1.2 km, signal priority on 3 approaches". Empty if all take a lane."""
    chosen = [scenario.candidates[lane] for lane in lanes]
    if all(candidate.form == "take" for candidate in chosen):
        return ""
    words = []
    for form, name in FORMS.items():
        metres = [m for c in chosen if c.form == form for m in c.lengths_m(scenario.roads)]
        if metres and form == "priority":
            words.append(f"{name} on {len(metres)} approach{'es' * (len(metres) > 1)}")
        elif metres:
            words.append(f"{name} {sum(metres) / 1000:,.1f} km")
    return ", ".join(words)


def daily_variation(robust: Robustness) -> str:
    """What differs from one day to the next."""
    varied = (
        (robust.level_spread, f"total demand, by up to {robust.level_spread * 100:g}% either way"),
        (robust.od_spread, f"each zone's trips, by about {robust.od_spread * 100:g}%"),
        (robust.offsets, "the moment at which each line's buses leave"),
    )
    return "; ".join(text for used, text in varied if used) or "nothing"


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
    """The limits under which a run chose its plan."""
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
    return sentences
