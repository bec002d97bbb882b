"""The trade-offs as tables, plan files and a picture, and on the terminal."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from dbl.evaluation.corridors.streets import by_street, lane_name
from dbl.evaluation.trade_offs.pareto import Point
from dbl.inputs.plan_rows import GAIN_FIGURES
from dbl.output.figures import new_figure, save_figure
from dbl.output.plan_files import SUFFIXES, write_plan
from dbl.output.records import plan_bits
from dbl.output.spreadsheet import write_csv
from dbl.output.trade_offs import TradeOffs, draw_length_front, draw_modes_front, write_trade_offs
from dbl.scenario import Scenario

STREETS_NAMED = 3


def write_trade_off_files(scenario: Scenario, found: TradeOffs, folder: Path) -> None:
    points = _named_points(found)
    written = {
        path
        for name, point in points.items()
        for path in write_plan(
            scenario, plan_bits(point.plan), folder / "plans" / name, facts=_facts(point)
        )
    }
    # An earlier run of this command, on other inputs, may have had more points.
    for kind in ("length", "modes", "stage"):
        for suffix in SUFFIXES:
            for path in {*folder.glob(f"plans/{kind}-[0-9][0-9]{suffix}")} - written:
                path.unlink()
    write_csv(
        folder / "pareto.csv",
        (
            *("plan_file", "lane_km", "hours_saved", "car_trip_percent", "bus_ride_percent"),
            *_facts(found.chosen),
        ),
        [
            (f"plans/{name}.csv", *(round(x, 3) for x in _figures(p)), *_facts(p).values())
            for name, p in points.items()
        ],
    )
    write_csv(
        folder / "build_order.csv",
        ("stage", "candidate_id", "name", "lane_km"),
        [
            (number, scenario.candidates[lane].id, lane_name(scenario, lane), round(km, 3))
            for number, stage in enumerate(found.stages, 1)
            for lane, km in zip(stage.lanes, scenario.candidate_km[list(stage.lanes)], strict=True)
        ],
    )
    figure = new_figure(10, 4.2)
    draw_length_front(figure.add_subplot(1, 2, 1), found)
    draw_modes_front(figure.add_subplot(1, 2, 2), found)
    save_figure(figure, folder / "pareto.png", (*scenario.caveats, *scenario.credits))
    write_trade_offs(found, folder)


def show_trade_offs(console: Console, scenario: Scenario, found: TradeOffs) -> None:
    table = Table("Plan file", box=box.SIMPLE_HEAD)
    for title in ("Lane-km", "Hours saved", "Car trip, %", "Bus ride, %", "Out of sample, 95%"):
        table.add_column(title, justify="right")
    table.add_column("Adds lanes on")
    added = {}
    for number, stage in enumerate(found.stages, 1):
        names = [street.name for street in by_street(scenario, stage.lanes)]
        more = ", ..." * (len(names) > STREETS_NAMED)
        added[f"stage-{number:02d}"] = ", ".join(names[:STREETS_NAMED]) + more
    for name, point in _named_points(found).items():
        if name.endswith("-01"):
            table.add_section()
        cells = map(format, _figures(point), (".1f", ",.1f", "+.1f", "+.1f"))
        interval = " to ".join(f"{end:z,.1f}" for end in (point.held_out or ())[1:])
        table.add_row(f"plans/{name}.csv", *cells, interval, added.get(name))
    console.print(table)


def _named_points(found: TradeOffs) -> dict[str, Point]:
    stages = tuple(stage.point for stage in found.stages)
    return {
        f"{kind}-{number:02d}": point
        for kind, points in (("length", found.length), ("modes", found.modes), ("stage", stages))
        for number, point in enumerate(points, 1)
    }


def _figures(point: Point) -> tuple[float, ...]:
    return point.lane_km, point.hours_saved, point.car_percent, point.bus_percent


def _facts(point: Point) -> dict[str, object]:
    if not (point.held_out and point.outcomes and point.chance is not None):
        return {}
    figures = zip(GAIN_FIGURES, (*point.held_out, *point.outcomes, point.chance), strict=True)
    return {"verdict": point.verdict} | {f"gain_{key}": round(x, 3) for key, x in figures}
