"""The report's charts: vector pictures that print sharply and need no script."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from dbl.evaluation.gain import Gain
from dbl.output.figures import COLOURS, new_figure

_STYLE = {"svg.hashsalt": "dbl", "svg.fonttype": "none", "font.size": 9, "axes.edgecolor": "0.6"}


def chart(draw: Callable[[Axes], None], width_in: float = 5.4, height_in: float = 3.4) -> str:
    """What `draw` puts on one pair of axes, as the address of an image."""
    svg = io.BytesIO()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = new_figure(width_in, height_in)
        ax = figure.add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
        draw(ax)
        figure.savefig(svg, format="svg", transparent=True, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def draw_days(ax: Axes, gain: Gain, hour_value: float | None = None) -> None:
    """One dot for each unseen draw, above the mean and its interval. It can show money."""
    if hour_value:
        gain = replace(gain, hours=tuple(hours * hour_value for hours in gain.hours))
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    what = "Net benefit a year" if hour_value else "Hours saved"
    ax.axvline(0, color="0.3", linewidth=1)
    size = 5 if gain.draws < 50 else 2.5
    heights = 0.6 + 0.5 * (np.arange(len(gain.hours)) * 0.618 % 1)
    ax.plot(np.sort(gain.hours), heights, "o", color=COLOURS[0], alpha=0.6, markersize=size, mew=0)
    if gain.interval:
        mean, low, high = gain.interval
        ax.errorbar(mean, 0.2, xerr=[[mean - low], [high - mean]], fmt="D", color="0.1", ms=4)
    ax.set(ylim=(-0.1, 1.3), yticks=[], xlabel=f"{what}: each simulated day, and the mean")
    ax.spines["left"].set_visible(False)


def draw_search(ax: Axes, history: Mapping[str, Sequence[float]], today_hours: float) -> None:
    """The best gain against plans tried. Early jams would flatten the rest, so losses are cut."""
    saved = today_hours - np.array(history["best_objective"], dtype=float)
    tried = history["unique_evaluations"]
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.step(tried, saved, where="post", color=COLOURS[0], marker="o", markevery=[-1], ms=4)
    if saved[-1] > 0:
        ax.set_ylim(max(np.nanmin(saved), -saved[-1]) - 0.05 * saved[-1], 1.08 * np.nanmax(saved))
    ax.set(xlabel="Evaluations", ylabel="The search's own estimate, hours saved", xlim=(0, None))
    ax.grid(color="0.92")
