"""An imported scenario as text, a map and tables, for checking it before a search."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dbl.engine.results import Outcome
from dbl.evaluation.effects.bus_times import BusTime, timetable_ratio
from dbl.inputs.geometry.geo import to_lonlat
from dbl.inputs.tables.text import counted
from dbl.output.figures import COLOURS, new_figure, save_figure
from dbl.output.maps import draw_map
from dbl.output.spreadsheet import write_csv
from dbl.scenario import Evidence, Scenario
from dbl.scenario.candidates import first_designs

_HEADINGS = {"read": "Read", "assumed": "Assumed", "dropped": "Dropped", "caveat": "Caveats"}
_LINK_COLUMNS = (
    *("link_id", "from_node_id", "to_node_id", "name", "road_class", "length_m", "speed_km_h"),
    *("car_lanes", "lanes_assumed", "lane_capacity_veh_h", "bus_lane", "source_ids"),
)
_BUS_COLUMNS = ("line_id", "name", "headway_min", "km", "timetable_min", "simulated_min")


def import_text(scenario: Scenario) -> str:
    roads, demand, transit = scenario.roads, scenario.demand, scenario.transit
    km = sum(link.length_m for link in roads.links) / 1000
    existing_km = sum(link.length_m for link in roads.links if link.reserved) / 1000
    offered_km = scenario.lane_km(first_designs(scenario.candidates))
    gateways = sum(zone.gateway for zone in demand.zones)
    buses = sum(3600 / line.headway_s for line in transit.lines)
    lines = [
        scenario.name,
        f"  Roads       {counted(len(roads.links), 'link')} ({km:,.1f} km, {existing_km:,.1f} km "
        f"with a bus lane), {len(roads.nodes):,} nodes, {counted(len(roads.signals), 'signal')}",
        f"  Buses       {counted(len(transit.lines), 'one-way line')}, {buses:,.0f} buses an hour, "
        f"{counted(len(transit.stops), 'stop')}",
        f"  Demand      {demand.trips_per_hour:,.0f} {'synthetic ' * demand.synthetic}trips an "
        f"hour, {len(demand.zones) - gateways:,} zones and {counted(gateways, 'gateway')}",
        f"  Candidates  {len(scenario.candidates):,} ({offered_km:,.1f} lane-km)",
        f"  Evidence    {_evidence_text(scenario.evidence)}",
    ]
    for kind, heading in _HEADINGS.items():
        if texts := [note.text for note in scenario.notes if note.kind == kind]:
            lines += ["", heading, *(f"  - {text}" for text in texts)]
    return "\n".join([*lines, *(["", *scenario.credits] if scenario.credits else [])])


def _evidence_text(evidence: Evidence) -> str:
    sources = [time.source for time in evidence.bus_times]
    sizes = {
        "observed bus time": sources.count("observed"),
        "timetabled bus time": sources.count("timetable"),
        "bus speed": len(evidence.bus_speeds),
        "count": len(evidence.counts),
        "car time": len(evidence.car_times),
        "load": len(evidence.loads),
    }
    found = ", ".join(counted(size, noun) for noun, size in sizes.items() if size)
    return found or "none"


def baseline_text(outcome: Outcome, times: list[BusTime], shown: int) -> str:
    """How the city runs as it is, and the `shown` lines that are farthest from their timetable."""
    state = "GRIDLOCK: lower demand.trips_per_hour" if outcome.gridlock else "the roads drain"
    lines = [
        "Simulated with no new lanes",
        f"  - {outcome.total_hours:,.0f} person-hours; {state}.",
        f"  - A car trip takes {outcome.car_trip_seconds / 60:.1f} min; "
        f"{outcome.bus_share:.1%} of the trips within the area go by bus.",
    ]
    if (ratio := timetable_ratio(times)) is not None:
        lines.append(f"  - Buses take {ratio:.0%} of their timetabled time.")
    if times and shown:
        ranked = sorted(times, key=_gap_s, reverse=True)
        lines += ["", f"  {'Line':<44}{'km':>7}{'Timetable min':>15}{'Simulated min':>15}"]
        for _, name, _, *numbers in map(_bus_row, ranked[:shown]):
            km, scheduled, simulated = ("-" if n is None else f"{n:.1f}" for n in numbers)
            label = " ".join(name.split())[:43]
            lines.append(f"  {label:<44}{km:>7}{scheduled:>15}{simulated:>15}")
        if len(times) > shown:
            lines.append(f"  and {len(times) - shown:,} more in bus_times.csv")
    return "\n".join(lines)


def write_import_map(scenario: Scenario, path: Path) -> None:
    figure = new_figure(9, 9)
    ax = figure.add_subplot()
    draw_map(ax, scenario, title=f"{scenario.name}, as imported", legend=False)
    roads, demand = scenario.roads, scenario.demand
    trips = demand.trips_per_s.sum(axis=0) + demand.trips_per_s.sum(axis=1)
    sizes = 10 + 200 * trips / (trips.max() or 1)

    def dots(places: Sequence[tuple[float, float]], label: str, **style: Any) -> None:
        if places:
            x, y = np.array(places).T
            ax.scatter(x, y, label=label, zorder=3, **style)

    for gateway, label, marker in ((False, "Zone, by trips", "o"), (True, "Gateway", "^")):
        picked = [index for index, zone in enumerate(demand.zones) if zone.gateway == gateway]
        places = [(demand.zones[index].x, demand.zones[index].y) for index in picked]
        dots(places, label, s=sizes[picked], marker=marker, c=COLOURS[3], alpha=0.6, linewidths=0)
    signals = [roads.nodes[signal.node] for signal in roads.signals]
    dots([(node.x, node.y) for node in signals], "Signal", s=12, marker="s", c=COLOURS[4])
    stops = [(stop.x, stop.y) for stop in scenario.transit.stops]
    dots(stops, "Stop", s=9, c="white", edgecolors="black", linewidths=0.6)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=8)
    save_figure(figure, path, (*scenario.caveats, *scenario.credits))


def write_bus_times(scenario: Scenario, times: list[BusTime], folder: Path, figures: bool) -> None:
    write_csv(folder / "bus_times.csv", _BUS_COLUMNS, map(_bus_row, times))
    pairs = [(t.scheduled_s, t.simulated_s) for t in times if t.scheduled_s and t.simulated_s]
    if figures and pairs:
        minutes = np.array(pairs) / 60
        figure = new_figure(5.5, 5.5)
        ax = figure.add_subplot()
        ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
        ax.scatter(minutes[:, 0], minutes[:, 1], s=14, color=COLOURS[0], alpha=0.7)
        limits = (0, 1.05 * minutes.max())
        ax.set(xlim=limits, ylim=limits, xlabel="Timetable (min)", ylabel="Simulated (min)")
        ax.set_title("Running time of each bus line within the area", fontsize=10)
        save_figure(figure, folder / "bus_times.png", (*scenario.caveats, *scenario.credits))


def write_network_tables(scenario: Scenario, folder: Path) -> None:
    """The ids and values that the simulation uses, which a lines or counts file can refer to."""
    roads = scenario.roads
    x, y = to_lonlat([n.x for n in roads.nodes], [n.y for n in roads.nodes], roads.crs)
    ids = [node.id for node in roads.nodes]
    axes = ("lon", "lat") if roads.crs else ("x_m", "y_m")
    points = zip(ids, x.round(6).tolist(), y.round(6).tolist(), strict=True)
    write_csv(folder / "nodes.csv", ("node_id", *axes), points)
    rows = (
        (
            *(link.id, ids[link.tail], ids[link.head], link.name, link.road_class),
            *(round(link.length_m, 1), round(link.speed_m_s * 3.6, 1), link.lanes),
            *(int(link.lanes_assumed), round(link.lane_capacity_veh_s * 3600), int(link.reserved)),
            " ".join(link.source_ids),
        )
        for link in roads.links
    )
    write_csv(folder / "links.csv", _LINK_COLUMNS, rows)


def _gap_s(time: BusTime) -> float:
    return abs((time.simulated_s or 0) - time.scheduled_s) if time.scheduled_s else 0


def _bus_row(time: BusTime) -> tuple[str, str, float, float, float | None, float | None]:
    line = time.line
    scheduled, simulated = (s and round(s / 60, 2) for s in (time.scheduled_s, time.simulated_s))
    km = round(time.length_m / 1000, 3)
    return line.id, line.name or line.id, round(line.headway_s / 60, 2), km, scheduled, simulated
