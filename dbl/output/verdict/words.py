"""A plan's gain and its verdict in sentences."""

from dbl.engine.pricing import hour_value
from dbl.evaluation.gain import LEAST_CHANCE, Gain, Interval
from dbl.evaluation.verdict.bus_delay import USUAL, Claim
from dbl.evaluation.verdict.drivers import FIXED, REROUTED, Judgement
from dbl.evaluation.verdict.held_out import HeldOut
from dbl.output.case.words import ends, money
from dbl.scenario import Scenario

STREETS_SHOWN = 5
DRIVERS = {FIXED: "with today's routes fixed", REROUTED: "with drivers rerouting"}


def percent(share: float) -> str:
    """Rounded down, so that no chance short of a threshold is shown to reach it."""
    return f"{int(100 * share + 1e-9)}%"


def check_sentences(held_out: HeldOut, subject: str, scenario: Scenario) -> list[str]:
    """What the check found. `subject` names the plan, as in "the shortlist"."""
    if held_out.forced is None:
        parts = [(held_out.overall, subject)] * bool(held_out.plan.any())
    else:
        parts = [(held_out.forced, "building only the forced lanes")]
        if any(held_out.judged.gain.hours):
            parts.append((held_out.judged, f"adding the rest of {subject}"))
    said = [
        f"{gain_sentence(part.gain, name, scenario)} {drivers_sentence(part, scenario)}".strip()
        for part, name in parts
    ]
    return list(filter(None, [*said, doubt_sentence(held_out.judged), objection(held_out)]))


def gain_sentence(gain: Gain, subject: str, scenario: Scenario) -> str:
    """The range of outcomes and the chance of a gain, in hours or as money a year."""
    draws = f"{gain.draws} draws that no search saw"
    if gain.interval is None:
        return f"No gain can be stated for {draws}."
    mean, low, high = gain.interval
    verb = "has a net benefit of" if scenario.year else "saves"
    text = (
        f"On {draws}, {subject} {verb} {_amount(gain, scenario, *gain.range)} (10th to 90th "
        f"percentile), and the chance of a gain is {percent(gain.chance)}. The mean is "
        f"{_amount(gain, scenario, mean)} (95% interval {_amount(gain, scenario, low, high)})."
    )
    if gain.jams:
        own = f", and itself causes {gain.new_jams} of those" if gain.new_jams else ""
        text += f" It is credited with no gain on the {gain.jams} that gridlock{own}."
    return text


def drivers_sentence(judgement: Judgement, scenario: Scenario) -> str:
    """Which kind of drivers the headline is for, and the figures for the other kind."""
    for kind, gain in judgement.gains.items():
        if kind != judgement.worse:
            amount = _amount(gain, scenario, *gain.range)
            return (
                f"That is {DRIVERS[judgement.worse]}; {DRIVERS[kind]} it is "
                f"{amount}, with a chance of {percent(gain.chance)}."
            )
    return ""


def doubt_sentence(judgement: Judgement) -> str:
    """What a gain depends on, or why it is unproven although its mean is clear."""
    unproven, gains = judgement.verdict == "unproven", judgement.gains
    if judgement.needs_rerouting:
        cars = gains[REROUTED].diverted_cars_per_hour
        text = f"It gains only if drivers reroute: {cars:,.0f} cars an hour must go elsewhere."
        return text + " robust.drivers=rerouted accepts that." * unproven
    if not unproven:
        return ""
    if all(gains[kind].mean_is_positive for kind in judgement.required):
        return f"It gains on average, but to pay it needs a chance of {LEAST_CHANCE:.0%}."
    if FIXED in gains and gains[FIXED].verdict == "pays":
        return "It gains on today's routes, but is not shown to gain once drivers reroute."
    return ""


def objection(held_out: HeldOut) -> str:
    if held_out.day_gridlocks:
        return "With it, the modelled day ends in gridlock."
    if (rise := held_out.capped_rise_percent) is not None:
        return f"On those draws car trips lengthen by {rise:.2g}%, past max_car_rise_percent."
    return ""


def claim_sentences(claim: Claim) -> list[str]:
    said = []
    if claim.assumed_hours >= 0.05:
        said.append(
            f"Of the gain, {claim.simulated_hours:z,.1f} h is simulated, and "
            f"{claim.assumed_hours:,.1f} h rests on the assumed share of the delay of mixed "
            "traffic that a lane removes."
        )
    if claim.flag:
        said.append(
            f"On the modelled day buses save {claim.stretch_share:z.0%} of their time on the "
            f"treated links, far {'more' if claim.flag == 'high' else 'less'} than the "
            f"{100 * USUAL[0]:.0f} to {USUAL[1]:.0%} of real lanes."
        )
    return said


def routes_sentence(gap: float, streets: list[tuple[str, float]]) -> str:
    """`streets` are those that gain cars when drivers reroute, each with its cars an hour."""
    text = f"Today's routes are settled to a gap of {gap:.1%} of the time in cars."
    if streets:
        named = ", ".join(f"{name} ({cars:,.0f})" for name, cars in streets[:STREETS_SHOWN])
        text += f" When drivers reroute, these streets gain most cars an hour: {named}."
    return text


def edge_sentence(hours: Interval, elasticity: float) -> str:
    mean, low, high = hours
    return (
        f"If trips across the edge change mode or go round, at an elasticity of {elasticity:g}, "
        f"the gain changes by {mean:+z,.1f} h ({low:z,.1f} to {high:z,.1f} h). "
        "The verdict leaves that out."
    )


def _amount(gain: Gain, scenario: Scenario, *hours: float) -> str:
    """One figure, or the two ends of a range, to a precision that suits the `gain`."""
    if year := scenario.year:
        values = [hour_value(scenario, year) * each for each in hours]
        text = ends(values[0], values[1]) if len(values) > 1 else money(values[0])
        return " ".join(filter(None, (text, year.prices.currency, "a year")))
    spec = "z,.2f" if max(map(abs, gain.range)) < 2 else "z,.1f"
    return " to ".join(format(each, spec) for each in hours) + " h"
