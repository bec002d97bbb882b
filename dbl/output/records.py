"""result.json: the record of a run. MLflow and the figures are views onto it."""

import glob
import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbl.engine.results import Outcome
from dbl.errors import InputError, require
from dbl.evaluation.gain import Gain
from dbl.files import write_text
from dbl.output.migration import migrate_record
from dbl.output.verdict.record import (
    Verdict,
    gain_json,
    pick,
    read_gain,
    read_verdict,
    verdict_json,
)

FORMAT_VERSION = 1
RESULT = "result.json"
# Inside a run's folder: what it held before its inputs changed.
EARLIER = "earlier"


def plan_text(plan: ArrayLike) -> str:
    """A plan as a bit string, candidate 0 first."""
    return "".join("01"[bit] for bit in np.asarray(plan, dtype=bool).tolist())


def plan_bits(text: str) -> NDArray[np.bool_]:
    require(set(text) <= {"0", "1"}, f"{text[:60]!r} is not a string of 0s and 1s")
    return np.array([bit == "1" for bit in text], dtype=bool)


@dataclass(frozen=True)
class SearchRecord:
    """`best_plan` and `best_objective` are as the search left them, before any pruning.

    Under robust=expected, the objective is the modelled day's without lanes less the plan's gain
    out of sample, since searches that met different draws have no other common measure.

    `history` holds lists with an entry for each generation: `generation`, `best_objective`,
    `best_total_hours`, `unique_evaluations` and `seconds`.
    """

    algo: str
    seed: int
    best_plan: str
    best_objective: float
    unique_evaluations: int
    improving_generations: int
    best_generation: int
    history: dict[str, list[float]]
    algo_options: dict[str, Any] = field(default_factory=dict)
    constraints: dict[str, Any] = field(default_factory=dict)
    engine_seconds: float = 0.0
    engine_cpu_seconds: float = 0.0
    check_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Run:
    """`outcome` is that of `plan`; `baseline` is with no new lane, `all_lanes` with every one.

    `remarks` are sentences on the result, `case` is the business case, and `fit` says how well
    today was reproduced. `tried` counts the plans of task=pareto. `unjudged_gain` is the gain out
    of sample of a run that was stored before there were verdicts. `layout` is a digest of the
    candidates. Paths in `config` start from `working_folder`, itself from `folder`.
    A `noise_aware` search met fresh draws at every step, and counts simulations in place of plans.
    """

    folder: Path
    task: str
    scenario: str
    fingerprint: str
    objective_name: str
    plan: NDArray[np.bool_]
    lane_km: float
    outcome: Outcome
    baseline: Outcome | None = None
    all_lanes: Outcome | None = None
    search: SearchRecord | None = None
    verdict: Verdict | None = None
    remarks: tuple[str, ...] = ()
    measure_next: str = ""
    to_count: list[dict[str, Any]] | None = None
    case: dict[str, Any] | None = None
    fit: dict[str, Any] | None = None
    pruning: dict[str, Any] | None = None
    tried: int = 0
    unjudged_gain: Gain | None = None
    layout: str = ""
    model: str = ""
    caveats: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()
    wall_seconds: float = 0.0
    cpu_seconds: float = 0.0
    working_folder: str = "."
    config: dict[str, Any] = field(default_factory=dict)
    noise_aware: bool = False

    @property
    def gain(self) -> Gain | None:
        """The out-of-sample gain of `plan` itself, which may not be the plan that was checked."""
        if self.verdict is None:
            return self.unjudged_gain
        held_out = self.verdict.held_out
        if np.array_equal(held_out.plan, self.plan):
            return held_out.gain
        draws = held_out.gain.draws
        return held_out.forced.gain if held_out.forced else Gain((0.0,) * draws, draws)

    @property
    def shortlist(self) -> NDArray[np.bool_] | None:
        return self.verdict.shortlist if self.verdict else None

    @property
    def extras(self) -> dict[str, Any]:
        """The verdict, the remarks and the like, under their keys in result.json."""
        extras = verdict_json(self.verdict) if self.verdict else {}
        if self.unjudged_gain:
            extras["held_out"] = gain_json(self.unjudged_gain)
        extras["remarks"] = list(self.remarks)
        return extras | {key: value for key in _OPTIONAL if (value := getattr(self, key))}


_OUTCOMES = ("baseline", "all_lanes")
_LISTS = ("caveats", "credits")
_PLAIN = ("task", "scenario", "fingerprint", "model", "layout", "objective_name", "lane_km")
_CLOSING = ("wall_seconds", "cpu_seconds", "working_folder", "config")
_OPTIONAL = ("measure_next", "to_count", "pruning", "fit", "case", "tried")


def write_run(run: Run) -> None:
    record: dict[str, Any] = {"format_version": FORMAT_VERSION, "plan": plan_text(run.plan)}
    record |= {key: getattr(run, key) for key in _PLAIN}
    record |= _figures(run.outcome)
    record |= {key: _figures(getattr(run, key)) for key in _OUTCOMES if getattr(run, key)}
    record |= run.extras
    record |= asdict(run.search) if run.search else {}
    record |= {key: getattr(run, key) for key in ("noise_aware", *_LISTS, *_CLOSING)}
    # One key a line keeps the history from burying the result.
    lines = (f"  {json.dumps(key)}: {_json(value)}" for key, value in record.items())
    write_text(run.folder / RESULT, "{\n" + ",\n".join(lines) + "\n}\n")


def _figures(outcome: Outcome) -> dict[str, Any]:
    """Those at a default are left out, as they are from the records that never had them."""
    return {f.name: x for f in fields(outcome) if (x := getattr(outcome, f.name)) != f.default}


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=lambda number: number.tolist())


def load_run(folder: Path | str) -> Run:
    """Read a run's folder, or its result.json."""
    path = Path(folder) if Path(folder).is_file() else Path(folder, RESULT)
    require(path.is_file(), f"{folder} holds no finished run: it has no {RESULT}")
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        found = record["format_version"]
        require(found == FORMAT_VERSION, f"its format is {found}, and ours {FORMAT_VERSION}")
        record = migrate_record(record)
        judged, checked = "verdict" in record, record.get("held_out")
        return Run(
            path.parent,
            plan=plan_bits(record["plan"]),
            outcome=pick(Outcome, record),
            search=pick(SearchRecord, record) if "history" in record else None,
            noise_aware=record.get("noise_aware", False),
            verdict=read_verdict(record) if judged else None,
            unjudged_gain=read_gain(checked) if checked and not judged else None,
            remarks=tuple(record.get("remarks", ())),
            **{key: record[key] for key in _OPTIONAL if key in record},
            **{key: pick(Outcome, record[key]) for key in _OUTCOMES if key in record},
            **{key: tuple(record[key]) for key in _LISTS},  # type: ignore[arg-type]
            **{key: record[key] for key in (*_PLAIN, *_CLOSING)},
        )
    except KeyError as error:
        raise InputError(f"{path} is not the record of a plan: it has no {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def find_runs(*places: Path | str) -> list[Run]:
    """Every finished run with a plan in or below these folders, which may be patterns."""
    paths: dict[Path, Path] = {}
    for place in places:
        matches = [place] if Path(place).exists() else glob.glob(str(place))  # noqa: PTH207
        for match in map(Path, sorted(matches)):
            for path in sorted(match.rglob(RESULT)) if match.is_dir() else [match]:
                if EARLIER not in path.relative_to(match).parts and _holds_a_plan(path):
                    paths[path.resolve()] = path
    require(paths, f"there is no finished run in {', '.join(map(str, places))}")
    return [load_run(path) for path in paths.values()]


def _holds_a_plan(path: Path) -> bool:
    """False for the results of other tasks, and for MLflow's copies. A damaged record counts."""
    if path.name != RESULT or path.parent.name == "artifacts":
        return False
    try:
        return {"plan", "fingerprint", "config"} <= set(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        return True
