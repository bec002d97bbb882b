"""The options' names, the advice, and what would change it."""

import math
from string import ascii_uppercase

import numpy as np

from dbl.appraisal.street.options import MIX
from dbl.appraisal.street.study import FIRST_DRAWS, Judged, Study
from dbl.evaluation.verdict.drivers import FIXED, REROUTED
from dbl.inputs.streets import advance_m
from dbl.output.answer import Answer, chance, window
from dbl.output.case.words import break_even_cost, rough
from dbl.output.report.wording import hours, number
from dbl.output.verdict.remarks import UNKNOWNS
from dbl.output.works import length
from dbl.scenario.candidates import FORMS

NOTHING = "Do nothing"
_NAMES = FORMS | {"setback": "bus lane with setbacks", MIX: "best mix"}


def letter(study: Study, judged: Judged) -> str:
    return ascii_uppercase[study.judged.index(judged)]


def name(judged: Judged) -> str:
    form, bounds, _ = judged.option
    return f"{_NAMES[form].capitalize()}, {bounds[0] if len(bounds) == 1 else 'both ways'}"


def answer(study: Study, judged: Judged, hours: str | None = None) -> Answer:
    return Answer(study.scenario, judged.held_out, judged.cases[hours or judged.best_hours])


def chance_of(judged: Judged) -> str:
    gain = judged.held_out.gain
    return f"{gain.wins} in {gain.draws}" if gain.draws <= FIRST_DRAWS else chance(gain.chance)


def own_lane_share(study: Study) -> float:
    """The share of the buses' way along the street on which they have a lane today."""
    links = [study.scenario.roads.links[k] for each in study.directions for k in each.bus_path]
    return sum(k.length_m for k in links if k.bus_lane) / (sum(k.length_m for k in links) or 1)


def partly_used(study: Study) -> list[str]:
    """For each direction and mode whose minutes leave out a tenth of the street, a sentence."""
    roads, said = study.scenario.roads, []
    for direction in study.directions:
        start_m, end_m = direction.span_m(roads)
        for mode, path in (("buses", direction.bus_path), ("cars", direction.car_path)):
            if 0 < (used_m := advance_m(roads, path, direction.heading)) < 0.9 * (end_m - start_m):
                part = f"{length(used_m / 1000)} of its {length((end_m - start_m) / 1000)}"
                said.append(f"{direction.bound.capitalize()} {mode} use only {part}.")
    return said


def recommended(study: Study) -> bool:
    """The leading option must save time and, where its cost is known, cover that."""
    found = answer(study, study.leading)
    return found.time.tone == "good" and bool(
        found.cost and (found.cost.tone == "good" if study.priced else found.cost.tone != "bad")
    )


def advice(study: Study) -> tuple[str, str]:
    """A headline, and the verdicts that it rests on."""
    leading = study.leading
    found = answer(study, leading)
    if found.jammed_today:
        return (
            "No option can be judged.",
            "The roads gridlock even as they are. " + found.time.detail,
        )
    when = ", in the peak only" * (leading.best_hours == "peak only")
    option = f"option {letter(study, leading)}: {name(leading).lower()}{when}"
    if recommended(study):
        return f"The best is {option}.", f"It {found.verdicts}."
    nearest = f"The nearest is {option}. It {found.verdicts}."
    if found.time.tone == "good":
        return "Build nothing: no option is worth its cost.", nearest
    return "Build nothing yet: no option is shown to save time.", nearest


def what_would_change(study: Study) -> list[tuple[str, str]]:
    """For the leading option: each thing that its verdict depends on, and where that turns."""
    leading, unit = study.leading, study.year.prices.currency
    gain, gains = leading.held_out.gain, leading.held_out.overall.gains
    treated = [
        today
        for today, direction in zip(study.today, study.directions, strict=True)
        if direction.bound in leading.option.bounds
    ]
    found = [("Traffic", _traffic(study, max(each.cars_per_hour for each in treated)))]
    riders = sum(each.riders_per_hour for each in treated)
    if (gain.rider_hours or 0) <= 0.01:
        found.append(("Riders", "Riders gain nothing, so fuller buses would not help."))
    elif (needed := riders * (1 - gain.mean / (gain.rider_hours or 1))) > 0:
        text = f"Riders' gain makes up for drivers' loss from about {rough(needed)} riders an hour"
        found.append(("Riders", f"{text}. The model has {rough(riders)}."))
    else:
        found.append(("Riders", "Drivers lose nothing overall, so it gains however few ride."))
    if most := break_even_cost(leading.case):
        text = f"It covers its cost if it can be built for less than {rough(most, unit)}."
        found.append(("Cost", text))
    if FIXED in gains and REROUTED in gains:
        means = (gains[kind].mean for kind in (FIXED, REROUTED))
        fixed, rerouted = (f"{'loses' if x < 0 else 'saves'} {hours(abs(x))}" for x in means)
        text = f"It {fixed} hours if drivers keep their routes, and {rerouted} if they adapt."
        found.append(("Drivers", text))
    if study.unknown and study.unknown.share >= 2 * study.unknown.error:
        found.append(
            ("Check first", f"The saving depends most on {UNKNOWNS[study.unknown.name][0]}.")
        )
    return found


def _traffic(study: Study, cars: float) -> str:
    def flow(level: float) -> str:
        return rough(level * cars)

    model = f"The model has {flow(1)} cars an hour in the busier direction treated."
    tried = f"from {flow(study.levels[0])} to {flow(study.levels[1])}"
    if study.pays_between is None:
        return f"{model} No flow {tried} is shown to give a saving."
    low, high = study.pays_between
    if math.isinf(low) and math.isinf(high):
        return f"{model} It saves time at every flow tried, {tried}."
    limits = [f"above {flow(low)}"] if math.isfinite(low) else []
    limits += [f"below {flow(high)}"] if math.isfinite(high) else []
    return f"{model} It saves time at flows {' and '.join(limits)}, so a count would tell."


def summary(study: Study) -> list[str]:
    """For the terminal."""
    lines = [f"{study.street.title}. {' '.join(advice(study))}"]
    lines.append(f"  {'':38}{'Hours saved':>12}{'Chance':>10}{'Bus, min':>10}{'Car, min':>10}")
    for judged in (None, *study.judged):
        along = judged.along if judged else study.today
        title = f"{letter(study, judged)} {name(judged)}" if judged else f"  {NOTHING}"
        saved = " " * 22
        if judged:
            saved = f"{hours(judged.held_out.gain.mean):>12}{chance_of(judged):>10}"
        times_s = ([each.bus_s.sum() for each in along], [each.car_s.sum() for each in along])
        minutes = "".join(f"{number(np.sum(own) / 60, 1):>10}" for own in times_s)
        lines.append(f"  {title:38}{saved}{minutes}")
    both = ", out and back" * (len(study.directions) > 1)
    return [*lines, f"Hours are {window(study.scenario)}, and minutes along the street{both}."]
