"""The digests by which 1c670bd and bef3f85 knew a run on the paper's model.

That model has not changed, so their folders, checkpoints and logs still hold. Everything here
describes those two releases, and stays as it is when a key or a field is added.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from dbl.output.migration import RETIRED_KEYS

if TYPE_CHECKING:
    from dbl.scenario import Scenario

# The version of the paper's model that gives the figures of those releases.
RELEASED_MODEL = "grid 1"
_SETTINGS = (
    "step_s window_start_s horizon_s drain_s gridlock_s theta smoothing route_sweeps mode_choice_s "
    "beta_in beta_out bus_constant max_transfers walk walk_speed_m_s max_walk_m patience_s dwell_s "
    "boarding_s bus_pcu bus_lane_buses_per_hour car_occupancy green_loss green_seed"
)
_ROBUSTNESS = "measure draws tail check_draws od_spread level_spread offsets seed"
# The keys that a config's digest always counted. Any other counted only away from its default.
_KEYS = {
    "": "seed objective plan max_evaluations budget_km budget_cost max_car_rise_percent forced "
    "forbidden",
    "task": "budgets balances evaluations polish points stages store shards shard study make "
    "folder docs",
    "network": "size bus_streets candidates block_m lanes speed_km_h lane_capacity_veh_h "
    "jam_density_veh_km cycle_s headway_s dispatch_offset_s",
    "demand": "trips_per_hour seed random_share profile",
    "ltm": _SETTINGS,
    "algo": "generations default_evaluations evaluations_per_lane batch first_plans wide_plans "
    "memory population children tournament smoothing mutation patience min_diversity kick "
    "learning_rate negative_learning_rate mutation_shift steps",
    "prune": "enabled min_hours",
    "robust": _ROBUSTNESS,
}
_UNKNOWNS = dict.fromkeys(("level", "pattern", "loads", "signals", "routes"))
# The classes of the groups that have moved since.
_CLASSES = {
    "prune": "dbl.analysis.pruning.Pruning",
    "robust": "dbl.analysis.robust.Robustness",
    "case": "dbl.analysis.case.options.CaseOptions",
    "fit": "dbl.importing.fit.options.FitOptions",
}
# What robust=expected held for the city model alone.
_SCREENING = {"links": 4000, "quiet_cars": 100, "reach_m": 200, "draws": 8, "keep": 60}
_EXPECTED = {"coarse_steps": 2, "screening": _SCREENING | {"draw_share": 0.25}}
# The fields that the `repr` of each class showed, on which a fingerprint rested.
_FIELDS = {
    "Node": "id x y through",
    "Link": "id tail head length_m speed_m_s lanes lane_capacity_veh_s jam_density_veh_m bus_lane "
    "name road_class source_ids shape lanes_assumed",
    "Signal": "node cycle_s greens offset_s",
    "Green": "link start_s duration_s",
    "Transit": "stops lines",
    "Stop": "id x y name",
    "Line": "id links calls headway_s offset_s through_load name",
    "Call": "stop position scheduled_s",
    "Zone": "id nodes x y gateway",
    "Candidate": "id links name rule cost",
    "Settings": _SETTINGS,
    "Robustness": _ROBUSTNESS,
    "Prices": "value_of_time bus_hour_cost parking_hour_cost cost_per_km cost_each upkeep_share "
    "life_years discount_rate",
}


def released_config(config: Mapping[str, Any], changed: Mapping[str, Any]) -> dict[str, Any]:
    """What a grid run's folder was named by. `changed` is the config without its defaults."""
    then = {key: config[key] for key in config if key in changed or key in _KEYS[""].split()}
    for name in config.keys() & _KEYS.keys():
        then[name] = {
            key: value
            for key, value in (_retired(name) | config[name]).items()
            if key in ("_target_", "name", *_KEYS[name].split(), *changed.get(name, ()))
        }
    if config["robust"].get("measure") == "expected":
        then["robust"] = _EXPECTED | then["robust"]
    if "unknowns" in changed.get("robust", ()):
        then["robust"]["unknowns"] = _UNKNOWNS | changed["robust"]["unknowns"]
    task = str(then["task"].get("_target_")).replace("dbl.app.tasks.", "dbl.tasks.")
    for name, target in (_CLASSES | {"task": task}).items():
        if name in then:
            then[name] = then[name] | {"_target_": target}
    return then


@lru_cache(maxsize=1)
def released_fingerprint(scenario: "Scenario") -> str:
    roads, demand = scenario.roads, scenario.demand
    parts = (
        (roads.nodes, roads.links, roads.signals, sorted(roads.banned_turns)),
        (scenario.transit, demand.zones, demand.profile),
        (scenario.candidates, scenario.settings, scenario.objective),
    )
    digest = hashlib.sha256(released_repr(parts).encode())
    digest.update(demand.trips_per_s.astype("float32").tobytes())
    if year := scenario.year:
        prices = {name: getattr(year.prices, name) for name in _FIELDS["Prices"].split()}
        others = [(released_fingerprint(p.scenario), p.hours, p.peak) for p in year.others]
        key = (prices, year.hours, others, year.peak_only, year.measure, year.jam_share)
        digest.update(repr(key).encode())
    return digest.hexdigest()[:16]


def released_repr(part: Any) -> str:
    if isinstance(part, tuple):
        return f"({', '.join(map(released_repr, part))}{',' * (len(part) == 1)})"
    if not is_dataclass(part):
        return repr(part)
    kind = type(part).__name__
    retired = _retired("robust" if kind == "Robustness" else "ltm")
    values = {name: getattr(part, name, retired.get(name)) for name in _FIELDS[kind].split()}
    return f"{kind}({', '.join(f'{name}={released_repr(x)}' for name, x in values.items())})"


def _retired(group: str) -> dict[str, object]:
    """The retired keys of a config group, with the values that they had."""
    pairs = ((key.partition("."), value) for key, value in RETIRED_KEYS.items())
    return {name: value for (own, _, name), value in pairs if own == group}
