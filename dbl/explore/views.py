"""The desk as plain data for the page."""

import hashlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from dbl.app.config import typed
from dbl.errors import InputError
from dbl.evaluation.effects.bus_times import timetable_ratio
from dbl.evaluation.gain import Gain, mean_beside
from dbl.evaluation.memory import Plan
from dbl.evaluation.verdict.drivers import Judgement
from dbl.explore.city import City
from dbl.explore.desk import Desk
from dbl.explore.signals import signals_by_link
from dbl.explore.study import Simulations
from dbl.inputs.candidates.table import narrow_stretches
from dbl.inputs.geometry.geo import to_lonlat
from dbl.inputs.osm.outline import main_roads
from dbl.inputs.tables.text import counted
from dbl.output.answer import chance
from dbl.output.case.words import hour_note
from dbl.output.report import wording
from dbl.output.report.map_data import network_data, plan_data
from dbl.output.report.options import ReportOptions
from dbl.output.report.tables import rounded
from dbl.output.report.view import effect
from dbl.scenario import Scenario

# Degrees of main roads, around the present area, on which a new one can be drawn.
_SURROUNDINGS = 0.06


def report_options(city: City) -> ReportOptions:
    options: ReportOptions = typed(city.context.values["report"], "report")
    return options if city.scenario.roads.crs else replace(options, basemap=None)


def page_data(desk: Desk) -> dict[str, Any]:
    """What the map starts from."""
    scenario = desk.city.scenario
    data = network_data(scenario, report_options(desk.city))
    return data | _traffic(desk) | {"streets": [], "desk": state(desk, None)}


def state(desk: Desk, seen: int | None, hurry: bool = False) -> dict[str, Any]:
    """The figures, and with them the `scene` unless the page has `seen` this version of it.

    In a `hurry`, the scene is left for the next request.
    """
    simulations, job, refitting = desk.city.simulations, desk.job, desk.refitting
    plans = {name: each.plan for name, each in desk.alternatives.items()}
    drawing = any(simulations.lacks_draws(plan) for plan in (*desk.shown, *plans.values()))
    provisional = desk.city.provisional
    failed = provisional and refitting and refitting.status == "failed"
    found = {
        "version": seen if hurry else desk.version,
        "behind": hurry,
        "busy": bool(drawing or provisional or (job and job.status == "running")),
        "provisional": provisional,
        "problem": " ".join(refitting.sentences) if failed and refitting else desk.drawer.failure,
        "draws": simulations.sampler.options.check_draws,
        "draft": _size(desk.city.scenario, desk.draft.plan) | {"problem": desk.draft.problem},
        "score": _score(simulations, desk.draft.plan, in_detail=True),
        "scores": {name: _score(simulations, plan) for name, plan in plans.items()},
        "lead": _gain(simulations, *desk.shown[::-1]) if desk.rival else None,
        "job": job and vars(job).copy(),
        "undo": desk.history.done[-1].label if desk.history.done else None,
        "redo": desk.history.undone[-1].label if desk.history.undone else None,
    }
    return found if hurry or seen == desk.version else found | {"scene": _scene(desk)}


def surroundings(city: City) -> list[list[list[float]]]:
    """The extract's main roads around the area, as north and east. Only a map has them."""
    roads, network = city.scenario.roads, city.inputs.network
    if "road_classes" not in network:
        return []
    lon, lat = to_lonlat([n.x for n in roads.nodes], [n.y for n in roads.nodes], roads.crs)
    wide, high = _SURROUNDINGS / np.cos(np.radians(lat.mean())), _SURROUNDINGS
    bounds = (lon.min() - wide, lat.min() - high, lon.max() + wide, lat.max() + high)
    try:
        lines = main_roads(Path(network["path"]).expanduser(), bounds)
    except InputError:
        return []
    return [np.round(line, 5)[:, ::-1].tolist() for line in lines]


def _traffic(desk: Desk) -> dict[str, Any]:
    city = desk.city
    cases = [city.simulations.case(plan) for plan in (city.simulations.none, *desk.shown)]
    data = plan_data(city.scenario, cases)
    for lane, candidate, rule in zip(
        data["lanes"], city.scenario.candidates, city.rules, strict=True
    ):
        lane |= {"rule": rule, "cost": candidate.cost}
    return data


def _scene(desk: Desk) -> dict[str, Any]:
    city, scenario = desk.city, desk.city.scenario
    links = scenario.roads.links
    layout = repr([scenario.name, [link.id for link in links], [n.x for n in scenario.roads.nodes]])
    return {
        "layout": hashlib.sha256(layout.encode()).hexdigest()[:16],
        "traffic": _traffic(desk),
        "carLanes": [link.lanes for link in links],
        "assumed": [int(link.lanes_assumed) for link in links],
        "signals": signals_by_link(city.scenario.roads),
        "corridors": [{"name": c.name, "lanes": c.lanes} for c in city.simulations.corridors],
        "alternatives": [
            {
                "name": name,
                "problem": problem,
                "shown": np.array_equal(plan, desk.draft.plan),
                **_size(scenario, plan),
            }
            for name, (plan, problem, _) in desk.alternatives.items()
        ],
        "rival": desk.rival,
        "command": desk.draft_command(),
        "period": wording.period(city.inputs.network, scenario),
        "limits": desk.limits,
        "exports": desk.exports(),
        "stretches": [
            {"name": each.name, "links": each.links}
            for each in narrow_stretches(scenario.roads, scenario.transit)
        ],
        "measure": "Net benefit" if scenario.year else "Time saved",
        "hourNote": hour_note(scenario),
        "fixed": city.fixed,
        "box": city.inputs.network.get("bbox"),
        "import": _import(city),
    }


def _size(scenario: Scenario, plan: Plan) -> dict[str, Any]:
    costs = [scenario.candidates[lane].cost for lane in np.flatnonzero(plan)]
    known = [cost for cost in costs if cost is not None]
    return {
        "lanes": int(plan.sum()),
        "km": scenario.lane_km(plan),
        "cost": sum(known) if known else None,
        "unpriced": len(costs) - len(known),
    }


def _import(city: City) -> dict[str, Any]:
    scenario, simulations = city.scenario, city.simulations
    roads, lines = scenario.roads, scenario.transit.lines
    times = [time for time in simulations.bus_times if time.scheduled_s and time.simulated_s]
    return {
        "facts": [
            ("Road links", len(roads.links)),
            ("Signals", len(roads.signals)),
            ("Buses an hour", sum(3600 / line.headway_s for line in lines)),
            ("Trips an hour", scenario.demand.trips_per_hour),
        ],
        "notes": [(note.kind, note.text) for note in scenario.notes],
        "synthetic": scenario.demand.synthetic,
        "gridlock": bool(simulations.case(simulations.none).outcome.gridlock),
        "ratio": timetable_ratio(times),
        "times": [
            (
                time.line.name or time.line.id,
                *rounded([time.scheduled_s or 0, time.simulated_s or 0]),
            )
            for time in times
        ],
        "window": counted(
            round((scenario.settings.horizon_s - scenario.settings.window_start_s) / 60), "minute"
        ),
    }


def _score(simulations: Simulations, plan: Plan, in_detail: bool = False) -> dict[str, Any]:
    """The plan against today, as a mean over the draws so far. In detail, the modelled day too."""
    today, found = simulations.case(simulations.none), {}
    if in_detail:
        found["day"] = asdict(effect(today, replace(today, outcome=simulations.outcome(plan))))
    if gain := _gain(simulations, simulations.none, plan):
        sides = [simulations.outcomes(p)[gain["kind"]][: gain["draws"]] for p in (today.plan, plan)]
        means = (mean_beside(sides[0], side) for side in sides)
        mean = asdict(effect(*(replace(today, outcome=outcome) for outcome in means)))
        found["drawn"] = mean | gain | ({} if in_detail else {"hours": []})
    return found


def _gain(simulations: Simulations, before: Plan, after: Plan) -> dict[str, Any] | None:
    """A verdict waits for the last draw: one taken as soon as a gain looks clear is biased."""
    options, gains = simulations.sampler.options, {}
    for kind, first in simulations.outcomes(before).items():
        second = simulations.outcomes(after)[kind]
        if (draws := min(len(first), len(second))) > 1:
            gains[kind] = Gain.between(first[:draws], second[:draws], options.jam_share)
    if not gains:
        return None
    judgement = Judgement(gains, options.drivers)
    gain, priced = judgement.gain, simulations.sampler.scenario.year is not None
    done = not any(map(simulations.lacks_draws, (before, after)))
    return asdict(gain) | {
        **dict(zip(("saved", "low", "high"), (gain.mean, *gain.range), strict=True)),
        "kind": judgement.worse,
        "chance": chance(gain.chance),
        "verdict": wording.verdict(judgement, priced) if done else None,
    }
