"""What task=pareto found: its record, pareto.json, and its figures."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dbl.errors import InputError, require
from dbl.evaluation.trade_offs.pareto import Point
from dbl.files import write_text
from dbl.output.figures import COLOURS

FORMAT_VERSION = 1
RECORD = "pareto.json"


@dataclass(frozen=True)
class Stage:
    """The `lanes` to build, in order, and the `point` reached with all built so far."""

    lanes: tuple[int, ...]
    point: Point


@dataclass(frozen=True)
class TradeOffs:
    """Two fronts, and the order of construction of the plan `chosen`."""

    length: tuple[Point, ...]
    modes: tuple[Point, ...]
    chosen: Point
    stages: tuple[Stage, ...]


def write_trade_offs(found: TradeOffs, folder: Path) -> None:
    record = {"format_version": FORMAT_VERSION} | asdict(found)
    write_text(folder / RECORD, json.dumps(record, indent=1) + "\n")


def load_trade_offs(folder: Path) -> TradeOffs | None:
    path = folder / RECORD
    if not path.is_file():
        return None
    try:
        record = json.loads(path.read_bytes())
        found = record["format_version"]
        require(found == FORMAT_VERSION, f"its format is {found}, and ours {FORMAT_VERSION}")
        return TradeOffs(
            tuple(_point(point) for point in record["length"]),
            tuple(_point(point) for point in record["modes"]),
            _point(record["chosen"]),
            tuple(Stage(tuple(s["lanes"]), _point(s["point"])) for s in record["stages"]),
        )
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def _point(record: dict[str, Any]) -> Point:
    point = Point(**record)
    held_out, outcomes = (tuple(x) if x else None for x in (point.held_out, point.outcomes))
    return replace(point, held_out=held_out, outcomes=outcomes)


def draw_length_front(ax: Axes, found: TradeOffs) -> None:
    _front(ax, [(point.lane_km, point.hours_saved) for point in found.length], (-4, 5))
    if checked := [(p.lane_km, *p.held_out) for p in found.length if p.held_out]:
        km, mean, low, high = np.array(checked).T
        spans = [mean - low, high - mean]
        ax.errorbar(km, mean, spans, fmt="_", color="0.45", lw=1, label="Out of sample, 95%")
    if found.stages:
        ends = [(stage.point.lane_km, stage.point.hours_saved) for stage in found.stages]
        ax.plot(
            *zip(*ends, strict=True),
            "s",
            color=COLOURS[2],
            mfc="none",
            ms=8,
            label="End of a stage",
        )
    _finish(ax, (found.chosen.lane_km, found.chosen.hours_saved))
    ax.set(xlabel="New bus lane (lane-km)", ylabel="Person-hours saved")


def draw_modes_front(ax: Axes, found: TradeOffs) -> None:
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.axvline(0, color="0.6", linewidth=0.8)
    _front(ax, [(point.car_percent, point.bus_percent) for point in found.modes], (5, 4))
    ax.plot(0, 0, "x", color="0.2", label="Today")
    _finish(ax, (found.chosen.car_percent, found.chosen.bus_percent))
    ax.set(xlabel="Change in car trip time (%)", ylabel="Change in bus ride time (%)")


def _front(ax: Axes, points: Sequence[tuple[float, float]], shift: tuple[int, int]) -> None:
    """Each point carries the number of its plan file."""
    xs, ys = [x for x, _ in points], [y for _, y in points]
    ax.plot(xs, ys, "o-", color=COLOURS[0], markersize=4, linewidth=1, label="Best plans found")
    for number, point in enumerate(points, 1):
        ax.annotate(
            str(number),
            point,
            shift,
            textcoords="offset points",
            ha="center",
            fontsize=7,
            color="0.3",
        )


def _finish(ax: Axes, chosen: tuple[float, float]) -> None:
    ax.plot(*chosen, "*", color=COLOURS[1], markersize=11, zorder=3, label="The plan")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize=8, frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
