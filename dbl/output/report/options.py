"""The `report` config group."""

import re
from dataclasses import dataclass

from dbl.errors import require, require_range

TILE_ADDRESS = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


@dataclass(frozen=True)
class ReportOptions:
    enabled: bool = True
    against: str | None = None
    max_evaluations: int | None = None
    basemap: str | None = None
    basemap_credit: str = ""

    def __post_init__(self) -> None:
        if self.max_evaluations is not None:
            require_range("report.max_evaluations", self.max_evaluations, 0)
        if self.basemap is not None:
            fields = set(re.findall(r"\{([^}]*)\}", self.basemap))
            require(
                TILE_ADDRESS.fullmatch(self.basemap) and fields == {"x", "y", "z"},
                "report.basemap must look like https://HOST/{z}/{x}/{y}.png, "
                f"not {self.basemap!r}",
            )

    @property
    def tile_origin(self) -> str:
        """The one host that the page may fetch from, or nothing."""
        match = TILE_ADDRESS.fullmatch(self.basemap or "")
        return match[1] if match else ""
