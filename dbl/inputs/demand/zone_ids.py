"""The zones that a trip table may name, and what reading one gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbl.errors import InputError, require
from dbl.inputs.tables.table import match_id
from dbl.scenario import Note

# Zones as read, before clustering. Their dense table then takes 800 MB.
MAX_FILE_ZONES = 10_000


class NamesNodes(InputError):
    """The table's headings say that its ids are nodes, and those given are of zones."""


class Trips(NamedTuple):
    """A square table over the known zones, in their order."""

    matrix: NDArray[np.float64]
    notes: list[Note]


class ZoneIds(NamedTuple):
    """The position of each zone that a trip may name, and what to call them in a refusal.

    `not_nodes` marks zones whose ids a node of the network may have too, in another place.
    """

    place: dict[str, int]
    what: str
    not_nodes: bool = False

    def positions(self, ids: Sequence[str], where: str) -> list[int]:
        found = []
        for zone in ids:
            match = match_id(zone, self.place, any_case=True)
            require(match is not None, f"{where} {zone[:60]!r} is not {self.what}")
            found.append(self.place[match or ""])
        require(len(set(found)) == len(found), f"{where}s name one zone twice")
        return found
