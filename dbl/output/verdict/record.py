"""The verdict of a run, and its keys in result.json."""

from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any

import numpy as np

from dbl.engine import Outcome
from dbl.evaluation.gain import Gain, Interval
from dbl.evaluation.memory import Plan
from dbl.evaluation.verdict.bus_delay import Claim
from dbl.evaluation.verdict.drivers import FIXED, REROUTED, Judgement
from dbl.evaluation.verdict.held_out import HeldOut
from dbl.inputs.plan_rows import GAIN_FIGURES
from dbl.search.cache import as_text

Json = dict[str, Any]

_ENDS = ("mean_hours", "low_hours", "high_hours")
_PARTS = ("forced", "beyond_forced")


@dataclass(frozen=True, eq=False)
class Verdict:
    """`word` is `pays`, `unproven` or `none`, by the rules of the day on which the run was made.

    `held_out` is the check behind it. If that plan is unproven, the run may hold it back as
    `shortlisted`. An `objection` says why a plan that gains does not pay. `claim` splits the gain
    into what is simulated and what is assumed, and `edge_gain` is what it would gain besides if
    the trips that cross the area's edge responded to it.
    """

    word: str
    held_out: HeldOut
    shortlisted: bool = False
    objection: str = ""
    claim: Claim | None = None
    edge_gain: Interval | None = None

    @property
    def shortlist(self) -> Plan | None:
        return self.held_out.plan if self.shortlisted else None


def verdict_json(verdict: Verdict) -> Json:
    held_out, claim = verdict.held_out, verdict.claim
    plan = as_text(held_out.plan[np.newaxis])[0]
    checked = {
        **_judgement_json(held_out.overall),
        "plan": plan,
        "objection": verdict.objection,
        "today": asdict(held_out.today),
        "planned": asdict(held_out.planned),
        **{name: _judgement_json(part) for name in _PARTS if (part := getattr(held_out, name))},
    }
    record = {
        "verdict": verdict.word,
        "shortlist": plan if verdict.shortlisted else None,
        "held_out": checked,
        "gain_parts": claim and asdict(claim) | {"flag": claim.flag},
        "edge_gain": verdict.edge_gain and dict(zip(_ENDS, verdict.edge_gain, strict=True)),
    }
    return {key: value for key, value in record.items() if value is not None}


def read_verdict(record: Mapping[str, Any]) -> Verdict:
    checked, edge = record["held_out"], record.get("edge_gain")
    forced, beyond = (_judgement(checked[name]) if name in checked else None for name in _PARTS)
    held_out = HeldOut(
        np.array([bit == "1" for bit in checked["plan"]], dtype=bool),
        _judgement(checked),
        pick(Outcome, checked["today"]),
        pick(Outcome, checked["planned"]),
        forced,
        beyond,
    )
    return Verdict(
        record["verdict"],
        held_out,
        "shortlist" in record,
        checked["objection"],
        pick(Claim, record["gain_parts"]) if "gain_parts" in record else None,
        tuple(edge[end] for end in _ENDS) if edge else None,
    )


def gain_json(gain: Gain) -> Json:
    record: Json = dict(zip(_ENDS, gain.interval or (None,) * 3, strict=True))
    if gain.rider_hours is None:  # A run from before the split by traveller stays as it was stored.
        record |= {key: getattr(gain, key) for key in ("draws", "jams", "new_jams")}
    else:
        p10, p90 = gain.range
        record |= {"p10_hours": p10, "p90_hours": p90, "chance": gain.chance} | asdict(gain)
    return record | {"hours": list(gain.hours)}


def read_gain(record: Mapping[str, Any]) -> Gain:
    gain: Gain = pick(Gain, {**record, "hours": tuple(record["hours"])})
    return gain


def gain_figures(name: str, gain: Gain) -> dict[str, float]:
    """A gain as columns or metrics: `name`_hours, `name`_low_hours and so on."""
    figures = (*(gain.interval or (0.0,) * 3), *gain.range, gain.chance)
    return {f"{name}_{key}": x for key, x in zip(GAIN_FIGURES, figures, strict=True)}


def pick(kind: Any, record: Mapping[str, Any]) -> Any:
    """A dataclass from the keys named like its fields. Those with a default may be absent."""
    wanted = (f.name for f in fields(kind) if f.name in record or f.default is MISSING)
    return kind(**{name: record[name] for name in wanted})


def _judgement_json(judgement: Judgement) -> Json:
    record = gain_json(judgement.gain)
    if len(judgement.gains) > 1:
        record["drivers"] = judgement.drivers
        record |= {kind: gain_json(gain) for kind, gain in judgement.gains.items()}
    return record


def _judgement(record: Mapping[str, Any]) -> Judgement:
    """With only one kind of drivers, as on the grids, they reroute."""
    gains = {kind: read_gain(record[kind]) for kind in (FIXED, REROUTED) if kind in record}
    return Judgement(gains or {REROUTED: read_gain(record)}, record.get("drivers", "both"))
