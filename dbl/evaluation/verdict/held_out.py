"""The last word on a plan: its gain on draws that chose nothing, and the verdict that follows."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from dbl.engine import Outcome
from dbl.evaluation.draws import CHECK_STREAM
from dbl.evaluation.gain import Gain, mean_beside
from dbl.evaluation.memory import Plan, percent_change
from dbl.evaluation.sampling import Progress, Sampler
from dbl.search.log import as_text


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`gain` is the plan's over today. `today` and `planned` are means over the draws.

    Where lanes are forced, `forced` is their own gain, and the verdict goes by what the rest of
    the plan adds `beyond_forced`. An `objection` keeps a plan from paying whatever it saves.
    """

    plan: Plan
    gain: Gain
    today: Outcome
    planned: Outcome
    forced: Gain | None = None
    beyond_forced: Gain | None = None
    objection: str = ""

    @property
    def verdict(self) -> str:
        verdict = (self.beyond_forced or self.gain).verdict
        return "unproven" if verdict == "pays" and self.objection else verdict

    def summary(self) -> dict[str, object]:
        parts = {"forced": self.forced, "beyond_forced": self.beyond_forced}
        return {
            **self.gain.summary(),
            "plan": as_text(self.plan[np.newaxis])[0],
            "objection": self.objection,
            "today": asdict(self.today),
            "planned": asdict(self.planned),
            **{name: gain.summary() for name, gain in parts.items() if gain},
        }

    def sentences(
        self, subject: str = "the plan", say: Callable[[Gain, str], str] = Gain.sentence
    ) -> list[str]:
        if self.forced is None:
            said = [say(self.gain, subject)] * bool(self.plan.any())
        else:
            said = [say(self.forced, "building only the forced lanes")]
            if self.beyond_forced and any(self.beyond_forced.hours):
                said.append(say(self.beyond_forced, f"adding the rest of {subject}"))
        return [*said, *filter(None, [self.objection])]


def check_plan(
    sampler: Sampler,
    plan: Plan,
    base: Plan | None = None,
    max_car_rise_percent: float | None = None,
    progress: Progress | None = None,
) -> HeldOut:
    """`base` holds the forced lanes. The cap applies to the mean car trip over the draws."""
    options, none = sampler.options, np.zeros_like(plan)
    base = none if base is None else base
    plans = [none, base, plan]
    today, forced, planned = sampler.table(CHECK_STREAM, options.check_draws, plans, progress)
    before, after = mean_beside(today, today), mean_beside(today, planned)
    rise, objection = percent_change(before.car_trip_seconds, after.car_trip_seconds), ""
    if max_car_rise_percent is not None and rise > max_car_rise_percent:
        objection = f"On those draws car trips lengthen by {rise:.2g}%, past max_car_rise_percent."
    return HeldOut(
        plan,
        Gain.between(today, planned, options.jam_share),
        before,
        after,
        Gain.between(today, forced, options.jam_share) if base.any() else None,
        Gain.between(forced, planned, options.jam_share) if base.any() else None,
        objection,
    )
