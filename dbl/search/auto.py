"""The recommended search."""

from dataclasses import dataclass

from dbl.search.local import LocalSearch


@dataclass(frozen=True)
class Auto(LocalSearch):
    name: str = "auto"
    default_evaluations: int | None = 400
