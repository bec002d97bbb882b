"""The report's part on how well today is reproduced, and on what each gain rests."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import LogLocator

from dbl.calibration.quality import NAMES, fit_summary, poor_fit
from dbl.evaluation.corridors.ranking import Ranked
from dbl.evaluation.effects.findings import Findings
from dbl.evaluation.memory import flipped
from dbl.evaluation.verdict.bus_delay import buses_today, claim_of
from dbl.output.figures import COLOURS
from dbl.output.report.charts import chart
from dbl.scenario import Match, Roads

CORRIDORS_SHOWN = 5
PARTS = ("Running", "Stops", "Red lights", "Queues", "Mixed traffic")
_UNITS = {"bus": "bus time, s", "count": "vehicles an hour", "car": "car time, s"}
_STEPS = (-100, -40, -15, 15, 40, 100)
_SHADES = ("#2166ac", "#92c5de", "#737373", "#f4a582", "#b2182b")
# Two directions of a street are drawn apart, each by this share of the map's width.
_SIDE = 0.003


def today_view(findings: Findings, corridors: Sequence[Ranked]) -> dict[str, Any] | None:
    """None for the paper's model, which is neither fitted nor has a delay of mixed traffic."""
    scenario = findings.scenario
    if not scenario.settings.junctions:
        return None
    fit, hours = scenario.fit, buses_today(scenario).hours
    kinds = [
        figures
        | {
            "name": NAMES[kind],
            "map": chart(partial(draw_map, roads=scenario.roads, matches=fit.of(kind)), 4.6, 3.9),
            "plot": chart(partial(draw_plot, matches=fit.of(kind), unit=_UNITS[kind]), 4.6, 3.9),
        }
        for kind, figures in (fit_summary(fit) if fit else {}).items()
        if fit and kind in NAMES
    ]
    claim = None
    if (held_out := findings.held_out) and held_out.gain.mean > 0 and not scenario.year:
        claim = claim_of(scenario, held_out.plan, held_out.gain)
    return {
        "kinds": kinds,
        "poor": poor_fit(fit),
        "parts": [(k, h, h / sum(hours)) for k, h in zip(PARTS, hours, strict=True) if sum(hours)],
        "claim": claim,
        "corridors": [
            (row, claim_of(scenario, flipped(findings.today.plan, row.corridor.lanes), row.gain))
            for row in corridors[:CORRIDORS_SHOWN]
            if row.gain.mean > 0 and not scenario.year
        ],
    }


def draw_plot(ax: Axes, matches: Sequence[Match], unit: str) -> None:
    """Simulated against observed. Those kept out are where the fit without them put them."""
    inside = [(m.observed, m.fitted) for m in matches if m.blind is None]
    spared = [(m.observed, m.blind) for m in matches if m.blind is not None]
    before = [(m.observed, m.unfitted) for m in matches]
    top = 1.08 * max(np.max([*inside, *spared]), 1.0)
    # One long time would crowd the rest into a corner.
    low = 0.0 if matches[0].kind == "count" else max(0.8 * np.min([*inside, *spared]), 1.0)
    if low:
        ax.loglog()
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    ax.plot([low, top], [low, top], color="0.4", linewidth=0.8)
    for points, label, marker, colour in (
        (before, "Before the fit", "x", "0.7"),
        (inside, "Fitted", "o", COLOURS[0]),
        (spared, "Kept out of the fit", "D", COLOURS[1]),
    ):
        if points:
            ax.plot(*np.transpose(points), marker, label=label, color=colour, markersize=3.2)
    ax.set(xlim=(low, top), ylim=(low, top), xlabel=f"Observed {unit}", ylabel="Simulated")
    ax.legend(
        frameon=False,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        columnspacing=0.8,
        handletextpad=0.1,
    )


def draw_map(ax: Axes, roads: Roads, matches: Sequence[Match]) -> None:
    """Each link is coloured by the error of all the observations that cover it."""
    shapes = [np.array(roads.geometry(link)) for link in range(len(roads.links))]
    simulated, observed = np.zeros((2, len(shapes)))
    for match in matches:
        simulated[list(match.links)] += match.fitted
        observed[list(match.links)] += match.observed
    seen = sorted({link for match in matches for link in match.links})
    percent = 100 * (simulated[seen] - observed[seen]) / np.maximum(observed[seen], 1.0)
    side_m = _SIDE * np.ptp(np.vstack(shapes), axis=0).max()
    ax.add_collection(LineCollection(shapes, colors="0.87", linewidths=0.5))
    lines = LineCollection(
        [shapes[link] + side_m * _to_the_side(shapes[link]) for link in seen],
        array=percent,
        cmap=ListedColormap(_SHADES),
        norm=BoundaryNorm(_STEPS, len(_SHADES), clip=True),
        linewidths=1.8,
    )
    ax.add_collection(lines)
    ax.autoscale()
    ax.set_aspect("equal")
    ax.set_axis_off()
    label = "Simulated less observed, %"
    ax.figure.colorbar(
        lines, ticks=_STEPS[1:-1], label=label, location="bottom", shrink=0.6, pad=0.02
    )


def _to_the_side(shape: np.ndarray) -> np.ndarray:
    east, north = shape[-1] - shape[0]
    return np.array([north, -east]) / (np.hypot(east, north) or 1.0)
