"""The figures of a comparison: the paper's Figures 4 to 6, and convergence."""

import math
from itertools import cycle

from matplotlib.figure import Figure

from dbl.output.figures import COLOURS, new_figure
from dbl.output.maps import draw_map
from dbl.output.study.pool import Pool
from dbl.scenario import Scenario

_MARKERS = "os^DvPX"
_HOURS = "Best total time, h"


def comparison_figures(pool: Pool, scenario: Scenario | None) -> dict[str, Figure]:
    """The maps need the `scenario`."""
    figures = {"ranked": ranked_figure(pool), "convergence": convergence_figure(pool)}
    if scenario and scenario.candidates:
        figures["best_plans"] = best_plans_figure(pool, scenario)
        figures["frequency"] = frequency_figure(pool, scenario)
    return figures


def ranked_figure(pool: Pool) -> Figure:
    figure = new_figure(8, 3.8)
    ax = figure.subplots()
    rank = {attempt: place for place, attempt in enumerate(pool.comparison.ranked, 1)}
    styles = zip(pool.comparison.groups.items(), cycle(COLOURS), cycle(_MARKERS))
    for (group, attempts), colour, marker in styles:
        places, values = [rank[a] for a in attempts], [a.value for a in attempts]
        ax.scatter(places, values, 18, colour, marker=marker, linewidths=0, label=group)
    ax.set(title=f"All runs on {pool.first.scenario}", xlabel="Rank", ylabel=_HOURS)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(frameon=False)
    return figure


def convergence_figure(pool: Pool) -> Figure:
    figure = new_figure(9, 3.8)
    axes = figure.subplots(1, 2, sharey=True)
    for ax, by_evaluations in zip(axes, (False, True), strict=True):
        styles = zip(pool.comparison.groups, cycle(COLOURS), cycle(("-", "--", "-.", ":", "-")))
        for group, colour, line in styles:
            steps, (low, median, high) = pool.comparison.band(group, by_evaluations)
            ax.fill_between(steps, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
            ax.step(steps, median, line, where="post", color=colour, label=group)
        ax.set_xlabel("Unique evaluations" if by_evaluations else "Generation")
    axes[0].set_ylabel(_HOURS)
    axes[1].legend(frameon=False)
    figure.suptitle(f"Median and middle half of the runs on {pool.first.scenario}")
    return figure


def best_plans_figure(pool: Pool, scenario: Scenario) -> Figure:
    best = pool.comparison.best_distinct()
    figure = new_figure(max(3.4 * len(best), 5), 4)
    for place, attempt in enumerate(best, 1):
        title = f"{place}: {attempt.value:,.1f} h ({attempt.group}, seed {attempt.seed})"
        ax = figure.add_subplot(1, len(best), place)
        draw_map(ax, scenario, attempt.plan, title=title, legend=place == (len(best) + 1) // 2)
    return figure


def frequency_figure(pool: Pool, scenario: Scenario) -> Figure:
    groups = pool.comparison.groups
    columns = min(len(groups), 4)
    rows = math.ceil(len(groups) / columns)
    figure = new_figure(2.5 * columns + 1.5, 2.7 * rows + 0.5)
    for place, group in enumerate(groups, 1):
        shares = 100 * pool.comparison.plans(group).mean(axis=0)
        ax = figure.add_subplot(rows, columns, place)
        lanes = draw_map(ax, scenario, values=shares, title=group, legend=False, limits=(0, 100))
    if lanes is not None:
        figure.colorbar(lanes, ax=figure.axes, shrink=0.8, label="Runs that chose the lane, %")
    return figure
