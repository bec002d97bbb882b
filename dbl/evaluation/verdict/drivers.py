"""A gain under both kinds of drivers: those who keep today's routes, and those who reroute."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dbl.engine import Outcome
from dbl.evaluation.draws import Robustness
from dbl.evaluation.gain import Gain
from dbl.evaluation.sampling import Sampler

FIXED, REROUTED = "fixed_routes", "rerouted"
# For each value of `robust.drivers`, the kinds that must show a gain.
REQUIRED = {"both": (FIXED, REROUTED), "fixed": (FIXED,), "rerouted": (REROUTED,)}

# One plan's outcome on each draw, for each kind of drivers.
Outcomes = Mapping[str, Sequence[Outcome]]


def samplers_by_drivers(sampler: Sampler) -> dict[str, Sampler]:
    """The same draws for each kind of drivers. In the grids' model, drivers always reroute."""
    if not sampler.scenario.settings.junctions:
        return {REROUTED: sampler}
    return {FIXED: sampler.with_rerouting(False), REROUTED: sampler.with_rerouting(True)}


def required_kinds(sampler: Sampler) -> tuple[str, ...]:
    """The kinds of drivers that must show a gain, the cheapest to simulate first."""
    in_city = sampler.scenario.settings.junctions
    return REQUIRED[sampler.options.drivers] if in_city else (REROUTED,)


def search_sampler(sampler: Sampler) -> Sampler:
    """Plans are sought on fixed routes, which are cheaper, unless only rerouting counts."""
    return samplers_by_drivers(sampler)[required_kinds(sampler)[0]]


@dataclass(frozen=True)
class Judgement:
    """`gains` has each kind of drivers that was simulated, and `drivers` is `robust.drivers`."""

    gains: Mapping[str, Gain]
    drivers: str = "both"

    @classmethod
    def between(cls, before: Outcomes, after: Outcomes, options: Robustness) -> "Judgement":
        gains = {kind: Gain.between(before[kind], after[kind], options.jam_share) for kind in after}
        return cls(gains, options.drivers)

    @property
    def required(self) -> list[str]:
        """The kinds of drivers that the verdict rests on."""
        return [kind for kind in self.gains if kind in REQUIRED[self.drivers]] or list(self.gains)

    @property
    def worse(self) -> str:
        """Of the required kinds, the one with the lower mean gain."""
        return min(self.required, key=lambda kind: self.gains[kind].mean)

    @property
    def gain(self) -> Gain:
        """The headline figure."""
        return self.gains[self.worse]

    @property
    def verdict(self) -> str:
        """The verdict that the required kinds share, or `unproven` if they differ."""
        verdicts = {self.gains[kind].verdict for kind in self.required}
        return verdicts.pop() if len(verdicts) == 1 else "unproven"

    @property
    def needs_rerouting(self) -> bool:
        """Whether there is a gain only if drivers find other routes."""
        fixed, rerouted = map(self.gains.get, (FIXED, REROUTED))
        if fixed is None or rerouted is None or fixed.verdict == "pays":
            return False
        if rerouted.verdict == "pays" and rerouted.interval:
            # Two like gains can fall on either side of the 80% chance, which shows no such need.
            return fixed.mean < rerouted.interval[1]
        return fixed.mean <= 0 < rerouted.mean
