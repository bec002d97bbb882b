"""What a fit came to: its errors, whether it is poor, and the notes that say so."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dbl.arrays import Floats
from dbl.calibration.observations import possible
from dbl.calibration.options import FitOptions, Freedom
from dbl.scenario import Fit, Match, Note, Scenario
from dbl.scenario.fit import KINDS, error

NAMES = {"bus": "bus times", "count": "counts", "car": "car times"}
MOST_WIDENING = 2.0


def with_quality(
    prior: Scenario, fitted: Scenario, matches: Sequence[Match], options: FitOptions
) -> Scenario:
    """The fitted scenario with its `fit`, and notes on the errors and on what was changed."""
    fit = Fit(tuple(matches))
    errors = {kind: _judged(fit, kind) for kind in KINDS if fit.of(kind)}
    notes = [Note("read", _sentence(fit, kind)) for kind in errors]
    if errors.keys() - {"count"}:
        notes.append(Note("assumed", _changes(prior, fitted)))
    if count := sum(not possible(prior, time) for time in prior.evidence.bus_times):
        text = f"The fit leaves out {count:,} of the bus times, which would break the speed limit."
        notes.append(Note("dropped", text))
    worst = max(errors, key=lambda kind: errors[kind], default=None)
    if worst and errors[worst] > options.tolerance:
        fit = replace(fit, widening=min(errors[worst] / options.tolerance, MOST_WIDENING))
        notes.append(Note("caveat", "The model fits what was observed of the city poorly."))
    counts = fit.of("count")
    share = sum(m.fitted for m in counts) / max(sum(m.observed for m in counts), 1.0)
    if counts and share < 0.9:
        text = f"The simulated roads carry {share:.0%} of the counted flows."
        notes.append(Note("caveat", text))
    return replace(fitted, fit=fit).with_notes(*notes)


def level_note(scenario: Scenario, freedom: Freedom) -> Note:
    """Where the total of trips came from."""
    text = f"The demand has {scenario.demand.trips_per_hour:,.0f} trips an hour"
    if freedom.total:
        return Note("read", f"{text}, as given.")
    if counts := len(scenario.evidence.counts):
        return Note("read", f"{text}, estimated from {counts:,} count{'s' * (counts > 1)}.")
    text += ", estimated from what such streets usually carry"
    if freedom.usual and freedom.usual < 0.995:
        text += f" at these hours ({freedom.usual:.0%} of the peak)"
    return Note("assumed", f"{text}. Counts give the real level.")


def poor_fit(fit: Fit | None) -> str:
    """A sentence for the verdict, or none."""
    if fit is None or fit.widening <= 1:
        return ""
    kind = max((kind for kind in KINDS if fit.of(kind)), key=lambda kind: _judged(fit, kind))
    which = f"{NAMES[kind]} kept out of the fit" if fit.of(kind, True) else NAMES[kind]
    return (
        f"Today is reproduced poorly: {which} are {_judged(fit, kind):.0%} off, so the draws "
        f"vary what is not known {fit.widening:.1f} times as widely."
    )


def geh(simulated: Floats, counted: Floats) -> Floats:
    """The GEH statistic of hourly flows."""
    return np.sqrt(2 * (simulated - counted) ** 2 / np.maximum(simulated + counted, 1e-9))


def geh_share(matches: Sequence[Match], stage: str) -> float:
    """The share of counts with a GEH under 5."""
    simulated, counted = np.array([(getattr(m, stage), m.observed) for m in matches]).T
    return float((geh(simulated, counted) < 5).mean())


def _judged(fit: Fit, kind: str) -> float:
    spared = fit.of(kind, kept_out=True)
    return error(spared, "blind") if spared else error(fit.of(kind), "fitted")


def fit_summary(fit: Fit) -> dict[str, Any]:
    """The errors by kind of observation, as result.json has them."""
    found: dict[str, Any] = {"widening": fit.widening}
    for kind in filter(fit.of, KINDS):
        every, spared = fit.of(kind), fit.of(kind, kept_out=True)
        found[kind] = {
            "observations": len(every),
            "unfitted_error": error(every, "unfitted"),
            "fitted_error": error(every, "fitted"),
            "kept_out": len(spared),
            "kept_out_error": error(spared, "blind") if spared else None,
        }
        if kind == "count":
            found[kind]["geh_share"] = geh_share(every, "fitted")
            found[kind]["kept_out_geh_share"] = geh_share(spared, "blind") if spared else None
    return found


def _sentence(fit: Fit, kind: str) -> str:
    every, spared = fit.of(kind), fit.of(kind, kept_out=True)

    def errors(matches: Sequence[Match], stage: str) -> str:
        text = f"{error(matches, stage):.0%}"
        with_geh = f", with GEH under 5 at {geh_share(matches, stage):.0%}"
        return text + with_geh * (kind == "count")

    text = (
        f"The fit takes the error on {len(every):,} {NAMES[kind]} from "
        f"{error(every, 'unfitted'):.0%} to {errors(every, 'fitted')}."
    )
    if not spared:
        return f"{text} None was kept out to test it."
    return f"{text} On {len(spared):,} kept out of it, the error is {errors(spared, 'blind')}."


def _changes(prior: Scenario, fitted: Scenario) -> str:
    links, lines = fitted.roads.links, fitted.transit.lines
    speed = sum(k.free_flow_s for k in prior.roads.links) / sum(k.free_flow_s for k in links)
    text = f"The fit has speeds at {speed:.0%} of those imported"
    if dwells_s := [call.dwell_s or 0.0 for line in lines for call in line.calls]:
        text += f". A mean stop takes {np.mean(dwells_s):.0f} s"
    buses = np.array(fitted.transit.buses_per_s(len(links)))
    if lost_s := buses @ [link.friction_s for link in links]:
        km = buses @ [link.length_m for link in links] / 1000
        text += (
            f". Buses lose {lost_s / km:.0f} s a km to mixed traffic beyond the simulated queues, "
            "of which a lane is taken to remove "
            f"{fitted.settings.friction_removed:.0%} (ltm.friction_removed)"
        )
    return f"{text}."
