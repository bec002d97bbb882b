"""What an enumeration shows: each lane's effect, and how lanes interact."""

import numpy as np
from matplotlib.figure import Figure

from dbl.output.figures import COLOURS, new_figure
from dbl.output.tables import Number, Table
from dbl.research import linkage
from dbl.research.enumeration import Enumeration, Plans
from dbl.scenario import Scenario


def effects_table(scenario: Scenario, enumeration: Enumeration, optimum: Plans) -> Table:
    rows = [
        (
            scenario.candidates[index].id,
            scenario.candidates[index].name,
            Number(effect.mean, "+.2f"),
            Number(effect.sd, ".2f"),
            *(Number(value, "+.2f") for value in (effect.skew, effect.low, effect.high)),
            "yes" if optimum[index] else "",
        )
        for index, effect in zip(
            enumeration.space.free, linkage.lane_effects(enumeration.values), strict=True
        )
    ]
    return Table(
        f"Change in total time from one more bus lane on {scenario.name}, in percent",
        ("Lane", "Where", "Mean", "SD", "Skew", "Min", "Max", "In the optimum"),
        rows,
        f"Each row covers {enumeration.space.size // 2:,} pairs of plans that differ in that "
        "lane alone.",
    )


def variance_table(scenario: Scenario, enumeration: Enumeration) -> Table:
    shares = 100 * linkage.variance_shares(enumeration.values)
    parts = {
        "Single lanes": shares[:1],
        "Pairs": shares[1:2],
        "Triples": shares[2:3],
        "Four or more": shares[3:],
    }
    return Table(
        f"What explains the variance of total time over all plans of {scenario.name}",
        ("Effects of", "Share, %"),
        [(name, Number(float(part.sum()), ".1f")) for name, part in parts.items()],
        f"Plans that no change of one lane improves: {linkage.local_optima(enumeration.values):,} "
        f"of {enumeration.space.size:,}.",
    )


def effects_figure(scenario: Scenario, enumeration: Enumeration, optimum: Plans) -> Figure:
    figure = new_figure(8, 3.8)
    ax = figure.subplots()
    ax.axhline(0, color="0.6", linewidth=0.8)
    labels = {True: "In the optimum", False: "Not in the optimum"}
    for lane, index in enumerate(enumeration.space.free):
        changes = linkage.percent_changes(enumeration.values, lane)
        counts, edges = np.histogram(changes, 40)
        half_width = np.repeat(0.42 * counts / counts.max(), 2)
        chosen = bool(optimum[index])
        colour = COLOURS[0 if chosen else 1]
        ax.vlines(lane, changes.min(), changes.max(), color=colour, linewidth=0.8)
        if np.ptp(changes):
            heights = np.repeat(edges, 2)[1:-1]
            sides = (lane - half_width, lane + half_width)
            ax.fill_betweenx(heights, *sides, color=colour, lw=0, label=labels.pop(chosen, None))
        ax.plot(lane, changes.mean(), "k_")
    ax.set_xticks(range(len(enumeration.space.free)), _ids(scenario, enumeration))
    ax.set(xlabel="Lane", ylabel="Change in total time, %")
    ax.set_title(f"One more lane on {scenario.name}, over all settings of the others")
    if len(labels) < 2:
        ax.legend(frameon=False, ncols=2)
    return figure


def interactions_figure(scenario: Scenario, enumeration: Enumeration) -> Figure:
    figure = new_figure(9, 4.6)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    hours = linkage.interactions(enumeration.values)
    reach = np.abs(hours).max() or 1.0
    image = left.imshow(hours, cmap="RdBu_r", vmin=-reach, vmax=reach)
    figure.colorbar(image, label="Hours beyond the sum of each alone")
    ids = _ids(scenario, enumeration)
    left.set_xticks(range(len(ids)), ids, size=8)
    left.set_yticks(range(len(ids)), ids, size=8)
    left.set(title=f"Pairs of lanes on {scenario.name}", xlabel="Lane", ylabel="Lane")
    shares = 100 * linkage.variance_shares(enumeration.values)
    heights = [*shares[:4], shares[4:].sum()][: len(shares)]
    bars = right.bar(["1", "2", "3", "4", "5+"][: len(heights)], heights, color=COLOURS[0])
    right.bar_label(bars, fmt="%.1f")
    right.set(title="Variance explained", xlabel="Lanes acting together", ylabel="Share, %")
    return figure


def _ids(scenario: Scenario, enumeration: Enumeration) -> list[str]:
    return [scenario.candidates[index].id for index in enumeration.space.free]
