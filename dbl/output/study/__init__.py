"""Tables and figures of an enumeration, and of a comparison of runs."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from dbl.output.figures import save_figure

FORMATS = ("png", "pdf")


def write_figure(figure: Figure, folder: Path, name: str, caveats: Sequence[str]) -> None:
    for suffix in FORMATS:
        save_figure(figure, folder / f"{name}.{suffix}", caveats, dpi=110)
