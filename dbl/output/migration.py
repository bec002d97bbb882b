"""Bring what an earlier version stored up to date: a run's record, and the config in it."""

from collections.abc import Mapping
from typing import Any

# To retire a config key, add it here with the value that it had on the grids, and give its upgrade
# step in CHANGELOG.md. Stored runs and project files then open without it.
RETIRED_KEYS: dict[str, object] = {
    "demand.congestion": None,
    "demand.restraint": None,
    "ltm.green_loss": 0.0,
    "ltm.green_seed": 0,
    "ltm.route_s": 18.0,
    "ltm.habit_theta": 0.03,
    "robust.coarse_steps": 1,
    "robust.screening": None,
}
# Classes that stored configs name in `_target_`, and where they are now. The first match counts.
MOVED_CLASSES = {
    "dbl.readers.model_options.": "dbl.pipeline.sources.",
    "dbl.readers.gravity.": "dbl.pipeline.sources.",
    "dbl.readers.matrix_options.": "dbl.pipeline.sources.",
    "dbl.readers.osm_network.": "dbl.pipeline.sources.",
    "dbl.importing.sources.": "dbl.pipeline.sources.",
    "dbl.importing.fit.": "dbl.calibration.",
    "dbl.analysis.case.": "dbl.appraisal.",
    "dbl.analysis.pruning.": "dbl.evaluation.verdict.pruning.",
    "dbl.analysis.robust.": "dbl.evaluation.draws.",
    "dbl.tasks.": "dbl.app.tasks.",
    "dbl.runs.": "dbl.app.runs.",
}
# The models of the records that name none, which are those of 1c670bd and bef3f85.
EARLIER_GRID, EARLIER_CITY = "grid 0", "city 0"
# The options of the `ltm` group under `EARLIER_CITY`.
_CITY_DEFAULTS: dict[str, object] = {
    "step_s": 6,
    "window_start_s": 1800,
    "horizon_s": 3600,
    "drain_s": 7200,
    "gridlock_s": 600,
    "theta": 0.15,
    "smoothing": 0.05,
    "route_sweeps": 1,
    "mode_choice_s": 90,
    "beta_in": 0.0005,
    "beta_out": 0.001,
    "bus_constant": 0,
    "max_transfers": 1,
    "walk": "straight",
    "walk_speed_m_s": 1.25,
    "max_walk_m": 800,
    "patience_s": 300,
    "dwell_s": 20,
    "boarding_s": 2,
    "bus_pcu": 2,
    "bus_lane_buses_per_hour": 400,
    "car_occupancy": 1.2,
    "overflow": 0.5,
    "gap_s": 4.8,
    "retime": True,
    "friction_removed": 0.5,
    "lane_users": 0,
    "priority_s": 10,
}
_REGIONAL_DEFAULTS = {"step_s": 10, "theta": 0.085, "max_walk_m": 1600, "car_occupancy": 1}
_EARLIER_OPTIONS = {"city": _CITY_DEFAULTS, "regional": _CITY_DEFAULTS | _REGIONAL_DEFAULTS}


def migrate_record(record: dict[str, Any]) -> dict[str, Any]:
    """The content of a result.json as this version would have written it. No figure changes."""
    config = record["config"]
    ltm = config.get("ltm", {})
    # Before there was a city model, a random loss of green time stood in for it.
    for_cities = ltm.get("junctions") or ltm.get("green_loss")
    earlier = EARLIER_CITY if for_cities and "path" in config["network"] else EARLIER_GRID
    return {"model": earlier} | record | {"config": _migrated(config)}


def _migrated(group: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    kept = {
        key: _migrated(value, f"{prefix}{key}.") if isinstance(value, dict) else value
        for key, value in group.items()
        if f"{prefix}{key}" not in RETIRED_KEYS
    }
    if "_target_" in kept:
        kept["_target_"] = moved_class(str(kept["_target_"]))
    return kept


def moved_class(target: str) -> str:
    """Where the class that a config names is today."""
    old = next((old for old in MOVED_CLASSES if target.startswith(old)), None)
    return MOVED_CLASSES[old] + target.removeprefix(old) if old else target


def retirement(key: str) -> str | None:
    """What to tell a user who gives this key, if it or the group that holds it is retired."""
    retired = next((old for old in RETIRED_KEYS if f"{key}.".startswith(f"{old}.")), None)
    return retired and f"{retired} has been removed (CHANGELOG.md gives the upgrade step)"


def chosen_settings(ltm: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The `ltm` option that a run on `EARLIER_CITY` started from, and the keys that its user set.

    The other keys were tuned for a model that is gone, so today's defaults take their place.
    """
    changes = {
        option: {key: value for key, value in ltm.items() if defaults.get(key, value) != value}
        for option, defaults in _EARLIER_OPTIONS.items()
    }
    return min(changes.items(), key=lambda item: len(item[1]))
