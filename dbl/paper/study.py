"""The experiments of the study, each run on first use."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

from dbl.app.runs.context import Context
from dbl.output.records import Run
from dbl.output.study.pool import Pool
from dbl.paper.case import Case

# Other readings of the small grid: the name of a folder, what it changes, and its overrides.
SMALL_VARIANTS = {
    "offset15": ("Buses leave 15 s later", "network.dispatch_offset_s=15"),
    "offset30": ("Buses leave 30 s later", "network.dispatch_offset_s=30"),
    "offset45": ("Buses leave 45 s later", "network.dispatch_offset_s=45"),
    "one_way": ("One-way candidates", "network.candidates=one_way"),
}
# Other readings of GA1, on the large grid.
GA1_VARIANTS = {
    "ga1-no-mutation": ("No mutation", ("algo.mutation=0",)),
    "ga1-tournament4": ("Tournaments of 4", ("algo.tournament=4",)),
    "ga1-population40": ("Population 40, 20 children", ("algo.population=40", "algo.children=20")),
}
# Conditions under which the best plan of the large grid is checked.
OTHER_DAYS = {
    **dict(SMALL_VARIANTS[f"offset{seconds}"] for seconds in (15, 30, 45)),
    "Another draw of the demand": "demand.seed=1",
}


@dataclass(frozen=True)
class Size:
    """How many runs a study makes, and the overrides that shrink its grids and searches."""

    seeds: int = 30
    dense_seeds: int = 10
    ga1_seeds: int = 10
    local_evaluations: int = 400
    small_variants: tuple[str, ...] = tuple(SMALL_VARIANTS)
    small: tuple[str, ...] = ()
    large: tuple[str, ...] = ()
    algo: tuple[str, ...] = ()


_TOY = ("network.size=4", "demand.trips_per_hour=60000", "ltm.window_start_s=600")
SIZES = {
    "full": Size(),
    "quick": Size(
        seeds=4,
        dense_seeds=2,
        ga1_seeds=2,
        local_evaluations=100,
        small=("network.bus_streets=[1]",),
        algo=("algo.generations=15",),
    ),
    "tiny": Size(
        seeds=2,
        dense_seeds=1,
        ga1_seeds=1,
        local_evaluations=4,
        small_variants=("one_way",),
        small=(*_TOY, "ltm.horizon_s=900", "network.bus_streets=[1]"),
        large=(*_TOY, "ltm.horizon_s=900", "network.bus_streets=[1,2]"),
        algo=("algo.generations=2",),
    ),
}


class Study:
    def __init__(self, context: Context, size: Size, folder: Path) -> None:
        self.context, self.size, self.folder = context, size, folder
        self.small = self._case("grid5", "network=grid5", "ltm=grid5", *size.small)
        self.fitted = self._case(
            "grid5_calibrated", "network=grid5", "ltm=grid5_calibrated", *size.small
        )
        self.large = self._case("grid7", "network=grid7", *size.large)
        self.dense = self._case("grid7_dense", "network=grid7_dense", *size.large)

    @cached_property
    def main(self) -> Pool:
        return self.large.compare(self.size.seeds)

    @cached_property
    def on_dense(self) -> Pool:
        return self.dense.compare(self.size.dense_seeds)

    @cached_property
    def on_small(self) -> dict[Case, Pool]:
        """The four algorithms where the optimum is known, with the enumeration as their engine."""
        cases = (self.small, self.fitted)
        return {case: case.compare(self.size.seeds, case.enumeration) for case in cases}

    @cached_property
    def small_variants(self) -> dict[Case, dict[str, tuple[Case, Run]]]:
        """A local search on each variant of the small grid, under both fits."""
        setup = {"local": ("algo=local", f"max_evaluations={self.size.local_evaluations}")}
        found: dict[Case, dict[str, tuple[Case, Run]]] = {self.small: {}, self.fitted: {}}
        for base, name in product(found, self.size.small_variants):
            change, override = SMALL_VARIANTS[name]
            case = self.case_like(base, name, override)
            found[base][change] = case, case.search(setup, 1)["local"][0]
        return found

    @cached_property
    def ga1_variants(self) -> dict[str, list[Run]]:
        setups = {
            name: ("algo=ga1", *self.size.algo, *overrides)
            for name, (_, overrides) in GA1_VARIANTS.items()
        }
        found = self.large.search(setups, self.size.ga1_seeds)
        return {GA1_VARIANTS[name][0]: runs for name, runs in found.items()}

    def case_like(self, base: Case, name: str, override: str) -> Case:
        return self._case(f"{base.name}-{name}", *base.overrides, override)

    def _case(self, name: str, *overrides: str) -> Case:
        return Case(self.context, self.folder / "runs" / name, overrides, self.size.algo)
