"""Find the keys that a user has set and that the run will not use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from dbl.app.config.project import key_of, split_project
from dbl.app.config.run import RunOptions, noise_aware

_SEARCHES = ("optimize", "pareto", "explore")
_SIMULATIONS = (
    *_SEARCHES,
    "evaluate",
    "inspect",
    "report",
    "verify",
    "enumerate",
    "calibrate",
    "street",
)
_TASKS = (*_SIMULATIONS, "observe", "paper", "compare", "sync", "ui")
_CONSTRAINTS = ("budget_km", "budget_cost", "max_car_rise_percent", "min_stretch_m", "forced")
_CHECKS = (*_SEARCHES, "street", "evaluate", "report", "enumerate")
# The tasks that use each top-level key or group. Any task may be given `threads`.
_USERS = {
    # task=compare finds the runs to compare by their network.
    "network": (*_SIMULATIONS, "observe", "compare"),
    **dict.fromkeys(("demand", "ltm", "fit", "objective"), (*_SIMULATIONS, "observe", "paper")),
    **dict.fromkeys(_CONSTRAINTS, (*_SEARCHES, "enumerate")),
    "forbidden": (*_SEARCHES, "street", "evaluate", "enumerate", "report"),
    "plan": ("evaluate", "report", "verify", "pareto", "explore", "observe"),
    "seed": (*_SEARCHES, "verify"),
    "algo": _SEARCHES,
    "max_evaluations": (*_SEARCHES, "paper"),
    "prune": (*_SEARCHES, "paper"),
    "robust": (*_CHECKS, "compare"),
    "report": (*_SEARCHES, "evaluate", "report", "observe"),
    "case": (*_SIMULATIONS, "observe", "paper"),
    "resume": (*_CHECKS, "verify", "paper"),
    "cluster": (*_CHECKS, "paper"),
    "tracking": ("optimize", "sync", "ui"),
}
_ONE_DAY_KEYS = (
    "default_evaluations",
    "evaluations_per_lane",
    "batch",
    "first_plans",
    "wide_plans",
    "memory",
)


class _Rule(NamedTuple):
    """Keys that do nothing when `holds`, which is given a way to look up any key's value."""

    keys: tuple[str, ...]
    when: str
    holds: Callable[[Callable[[str], Any]], object]


def _noise_aware(get: Callable[[str], Any]) -> bool:
    return noise_aware({group: get(group) for group in ("robust", "algo")})


def _has_own_buses(get: Callable[[str], Any]) -> bool:
    return str(get("network._target_")).endswith("SumoNetwork") and not get("network.lines")


_RULES = (
    _Rule(
        ("network.match_radius_m", "network.through_load"),
        "without network.gtfs",
        lambda get: not (get("network.gtfs") or _has_own_buses(get)),
    ),
    _Rule(
        ("network.ridership",),
        "without network.gtfs or network.lines",
        lambda get: not (get("network.gtfs") or get("network.lines") or _has_own_buses(get)),
    ),
    _Rule(
        ("network.dates", "network.days"),
        "without network.observed",
        lambda get: not get("network.observed"),
    ),
    _Rule(
        ("plan", "network.start", "network.end"),
        "by task=observe, unless it compares a built plan; task.periods sets its hours",
        lambda get: (
            get("task.name") == "observe" and (get("plan") == "none" or not get("task.before"))
        ),
    ),
    _Rule(
        ("network.timezone",),
        "without network.observed",
        lambda get: (
            not (get("network.observed") or get("network.ridership") or get("demand.counts"))
        ),
    ),
    _Rule(
        tuple(f"robust.{key}" for key in ("check_draws", "od_spread", "level_spread", "seed")),
        "by task=evaluate under robust=none, which simulates only the modelled day",
        lambda get: get("task.name") == "evaluate" and get("robust.measure") == "none",
    ),
    _Rule(("robust.tail",), "without robust=tail", lambda get: get("robust.measure") != "tail"),
    _Rule(
        ("robust.draws",),
        "without robust=mean or robust=tail",
        lambda get: get("robust.measure") == "none",
    ),
    _Rule(
        tuple(f"algo.{key}" for key in _ONE_DAY_KEYS),
        "by the noise-aware search of robust=expected, which algo.simulations sets",
        _noise_aware,
    ),
    _Rule(
        ("algo.simulations", "algo.simulations_per_lane", "prune.stretch_hours"),
        "without algo=auto and robust=expected",
        lambda get: not _noise_aware(get),
    ),
    _Rule(
        ("prune.min_hours", "prune.stretch_hours"),
        "with prune.enabled=false",
        lambda get: get("prune.enabled") is False,
    ),
    _Rule(
        ("report.against", "report.max_evaluations", "report.basemap"),
        "with report.enabled=false",
        lambda get: not get("report.enabled") and get("task.name") != "report",
    ),
    _Rule(
        ("cluster.timeout_s",), "without cluster.address", lambda get: not get("cluster.address")
    ),
    _Rule(
        ("tracking.uri", "tracking.experiment"),
        "with tracking.enabled=false",
        lambda get: not get("tracking.enabled") and get("task.name") not in ("sync", "ui"),
    ),
)


def unused_keys(config: Mapping[str, Any], overrides: Sequence[str]) -> list[str]:
    """A warning for each set of keys that the user gave and that will have no effect.

    A project file serves every task, so it may hold keys that this one does not use.
    """

    def get(key: str) -> Any:
        value: Any = config
        for part in key.split("."):
            value = value.get(part) if isinstance(value, Mapping) else None
        return value

    task = get("task.name")
    if task not in _TASKS:
        return []
    defaults = asdict(RunOptions())
    project, others = split_project(overrides)
    typed = list(map(key_of, others))
    standing = [key for key in map(key_of, project.settings if project else ()) if key not in typed]
    # A config file can set keys too. Outside the groups, those differ from their defaults.
    changed = [key for key in defaults if get(key) not in (defaults[key], [])]
    keys = [key for key in typed if key not in defaults]
    keys += [key for key in changed if key not in ("tracking", "cluster")]
    keys += [k for k in standing if k.startswith(("network.", "demand.")) and task != "observe"]
    reasons: dict[str, list[str]] = {}
    for key in dict.fromkeys(keys):
        users = _USERS.get(key.partition(".")[0], _TASKS)
        # Switching off something that the task does not do anyway needs no warning.
        if task not in users and get(key) is not False and key not in standing:
            reason = f"by task={task}; only task={', '.join(users[:-1])} or {users[-1]} uses that"
        else:
            reason = next((r.when for r in _RULES if key in r.keys and r.holds(get)), "")
        if reason and get(key) is not None:
            reasons.setdefault(reason, []).append(key)
    return [
        f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} ignored {reason}."
        for reason, names in reasons.items()
    ]
