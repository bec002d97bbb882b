"""Maps of a network with a plan, or with a number for each candidate."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike, NDArray

from dbl.output.figures import COLOURS, new_figure, save_figure
from dbl.scenario import Roads, Scenario
from dbl.scenario.candidates import FORMS, first_designs

# How far a lane is drawn to the right of its street, as a share of the map's width.
_SHIFT = 0.0045
FORM_COLOURS = dict(zip(FORMS, (COLOURS[k] for k in (1, 4, 0, 3, 6, 6, 7, 2, 5)), strict=True))


def draw_map(
    ax: Axes,
    scenario: Scenario,
    plan: ArrayLike | None = None,
    values: ArrayLike | None = None,
    title: str = "",
    legend: bool = True,
    cmap: str = "viridis",
    limits: tuple[float, float] | None = None,
    label: str = "",
) -> LineCollection | None:
    """Draw roads, bus routes and lanes. A lane lies to the right of its direction of travel.

    `values`, one for each candidate, colours the candidates, and the result then serves a colour
    bar. With a `label` the bar is drawn too.
    """
    roads, candidates = scenario.roads, scenario.candidates
    extent_m = max(np.ptp([(node.x, node.y) for node in roads.nodes], axis=0).max(), 1.0)
    width = (
        min(ax.get_window_extent().size) / ax.figure.dpi * (0.6 if len(roads.links) < 800 else 0.4)
    )

    def layer(links: Iterable[int], name: str, shift: float, **style: Any) -> LineCollection:
        paths = [_beside(roads, link, shift * extent_m) for link in links]
        lines = LineCollection(paths, label=name if paths else None, **style)
        ax.add_collection(lines)
        return lines

    routes = sorted({link for line in scenario.transit.lines for link in line.links})
    existing = [index for index, link in enumerate(roads.links) if link.reserved]
    chosen = np.zeros(len(candidates), bool) if plan is None else np.asarray(plan, dtype=bool)
    layer(range(len(roads.links)), "Road", 0, color="0.8", linewidth=0.3 * width)
    layer(routes, "Bus route", 0, color="0.35", linewidth=0.3 * width)
    layer(existing, "Existing bus lane", _SHIFT, color=COLOURS[2], linewidth=0.7 * width)
    heat = None
    if values is None:
        links = [link for candidate in candidates for link in candidate.links]
        built = {link for k in np.flatnonzero(chosen) for link in candidates[k].links}
        rest = [link for link in dict.fromkeys(links) if link not in built]
        layer(rest, "Candidate", 1.6 * _SHIFT, color=COLOURS[5], linewidth=0.4 * width)
        _draw_plan(ax, scenario, chosen, 1.6 * _SHIFT * extent_m, width)
    else:
        # Of the designs for one stretch, the one with the highest value is drawn last.
        order = np.arange(len(candidates))
        if not first_designs(candidates).all():
            order = np.argsort(values, kind="stable")
        links = [link for k in order for link in candidates[k].links]
        heat = layer(links, "_values", 2 * _SHIFT, cmap=cmap, linewidth=1.2 * width)
        counts = [len(candidates[k].links) for k in order]
        heat.set_array(np.repeat(np.asarray(values)[order], counts))
        if limits:
            heat.set_clim(*limits)
        if label:
            ax.figure.colorbar(heat, ax=ax, label=label, shrink=0.7)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.set_title(title, fontsize=10)
    _scale_bar(ax, extent_m)
    if legend:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False, fontsize=8)
    return heat


def _draw_plan(
    ax: Axes, scenario: Scenario, chosen: NDArray[np.bool_], shift_m: float, width: float
) -> None:
    """Each design in its colour over the length that it treats, and priority as a dot."""
    roads = scenario.roads
    for form, words in FORMS.items():
        paths = [
            _between(_beside(roads, link, shift_m), *span)
            for candidate in (scenario.candidates[k] for k in np.flatnonzero(chosen))
            if candidate.form == form
            for link, span in zip(candidate.links, candidate.spans(roads), strict=True)
        ]
        name, colour = "New bus lane" if form == "take" else words.capitalize(), FORM_COLOURS[form]
        if paths and form == "priority":
            x, y = np.array([path[-1] for path in paths]).T
            ax.scatter(x, y, s=6 * width**2, c=colour, label=name, zorder=3)
        elif paths:
            ax.add_collection(LineCollection(paths, label=name, color=colour, linewidth=width))


def _between(points: NDArray[np.float64], start: float, end: float) -> NDArray[np.float64]:
    """The part of a line between two shares of its length."""
    along = np.r_[0, np.hypot(*np.diff(points, axis=0).T).cumsum()]
    low, high = start * along[-1], end * along[-1]
    at = [low, *along[(low < along) & (along < high)], high]
    return np.column_stack([np.interp(at, along, axis) for axis in points.T])


def write_map(scenario: Scenario, plan: ArrayLike | None, path: Path, title: str = "") -> None:
    figure = new_figure(7, 7.4)
    draw_map(figure.add_subplot(), scenario, plan, title=title or scenario.name)
    save_figure(figure, path, (*scenario.caveats, *scenario.credits))


def _beside(roads: Roads, link: int, shift_m: float) -> NDArray[np.float64]:
    points = np.array(roads.geometry(link), dtype=np.float64)
    if not shift_m:
        return points
    ahead = np.gradient(points, axis=0)
    ahead /= np.maximum(np.hypot(*ahead.T), 1e-9)[:, None]
    return points + shift_m * ahead[:, ::-1] * (1, -1)


def _scale_bar(ax: Axes, extent_m: float) -> None:
    power = 10 ** np.floor(np.log10(extent_m / 5))
    length_m = max(step * power for step in (1, 2, 5) if step * power <= extent_m / 5 * 1.001)
    x, y = ax.dataLim.x0, ax.dataLim.y0 - 0.03 * extent_m
    ax.plot([x, x + length_m], [y, y], color="0.2", linewidth=1.2, solid_capstyle="butt")
    text = f"  {length_m / 1000:g} km" if length_m >= 1000 else f"  {length_m:g} m"
    ax.text(x + length_m, y, text, fontsize=7, va="center")
