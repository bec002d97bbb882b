"""What all figures share. Made without pyplot, they need no screen and hold no state."""

import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from dbl.files import atomic_path

# Okabe and Ito's palette, which stays distinct with any kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")

_NOTE_LINE_IN = 0.14

# Labels hold users' names, in which $ is a dollar sign.
matplotlib.rcParams["text.parse_math"] = False


def new_figure(width_in: float = 7.0, height_in: float = 4.5) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained")


def save_figure(figure: Figure, path: Path, caveats: Sequence[str] = (), dpi: int = 130) -> None:
    """Write a PNG, PDF or SVG, by the suffix, with `caveats` as a footnote."""
    width_in, height_in = figure.get_size_inches()
    lines = textwrap.wrap(" ".join(caveats), int(width_in * 17))
    note = figure.text(0.01, 0.04 / height_in, "\n".join(lines), size=7, color="0.35", va="bottom")
    if lines and figure.get_constrained_layout():
        share = min((len(lines) * _NOTE_LINE_IN + 0.04) / height_in, 0.5)
        figure.get_layout_engine().set(rect=(0, share, 1, 1 - share))  # type: ignore[union-attr,call-arg]
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(scratch, dpi=dpi)
    note.remove()
