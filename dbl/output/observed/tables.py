"""The tables of task=observe, as CSV files, one workbook, and a layer for a GIS."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dbl.files import atomic_path
from dbl.observed.study import Study
from dbl.output.geopackage import write_geopackage
from dbl.output.spreadsheet import write_csv

WORKBOOK, LAYER = "observed.xlsx", "segments.gpkg"
# A box to simulate reaches this many degrees of latitude past its corridor, about 700 m.
_MARGIN = 0.0063
_HOURS = {
    "bus_hours": "bus_hours_lost",
    "rider_hours": "rider_hours_lost",
    "bus_hours_per_km": "bus_hours_lost_per_km",
    "rider_hours_per_km": "rider_hours_lost_per_km",
}
_SEGMENT_COLUMNS = (
    *("buses", "days", "median_s", "p90_s", "mean_s", "length_m", "speed_km_h", "stop_s"),
    *("stop_buses", "quiet_s", "quiet_buses", "quiet_basis", "delay_s", "buses_per_day", "load"),
    *(*_HOURS, "skips_stops", "at_terminal"),
)
_CHANGE_COLUMNS = (
    *("before_s", "after_s", "change_s", "change_low_s", "change_high_s"),
    *("control_percent", "net_change_s", "net_change_low_s", "net_change_high_s"),
    *("before_p90_s", "after_p90_s", "spread_change_s", "spread_change_low_s"),
    *("spread_change_high_s", "buses_before", "buses_after", "days_before", "days_after"),
)


class Year(NamedTuple):
    """The days in a year that are like those observed, and the prices of an hour that are set."""

    days: float
    bus_hour_cost: float | None
    value_of_time: float | None
    currency: str


def observed_tables(found: Study, year: Year) -> dict[str, pd.DataFrame]:
    """Each table under the name of its file, without the suffix."""
    cells = found.segments.cells.drop(columns="length_m")
    stretches = found.segments.stretches
    cells = cells.join(stretches[stretches.columns.difference(cells.columns)], on=["first", "last"])
    worst = [f"{found.ranking.measure}_per_km", found.ranking.measure]
    cells = cells.sort_values(worst, ascending=False, kind="stable").reset_index()
    tables = {
        "segments": _named(found, cells, _SEGMENT_COLUMNS),
        "hot_spots": _ranked(found, found.ranking.hot_spots, year),
        "slow_corridors": _ranked(found, found.ranking.corridors, year),
        "totals": _totals(found, year),
    }
    if changes := found.changes:
        tables["changes"] = _named(found, changes.routes, _CHANGE_COLUMNS)
        sections = (*_CHANGE_COLUMNS[:3], "buses_before", "buses_after")
        tables["segment_changes"] = _named(found, changes.sections, sections)
        if changes.lane_pairs:
            predicted = ["predicted_change_s"] * ("predicted_change_s" in changes.lanes)
            tables["lane_changes"] = _named(found, changes.lanes, (*_CHANGE_COLUMNS, *predicted))
    return {name: _rounded(table) for name, table in tables.items()}


def _named(found: Study, rows: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """These columns, after those that name each row's routes, stops and period."""
    rows = rows.reindex(columns=["services", "first", "last", "period", *columns])
    catalogue = found.catalogue
    services = [[catalogue.services[n] for n in own] for own in rows.services]
    times = [found.periods.text(int(period)) for period in rows.period]
    names = {
        "route_id": [_listed(each.route for each in own) for own in services],
        "direction_id": [_listed(each.direction for each in own) for own in services],
        "start": [start for start, _ in times],
        "end": [end for _, end in times],
        "from_stop_id": [catalogue.ids[stop] for stop in rows["first"]],
        "to_stop_id": [catalogue.ids[stop] for stop in rows["last"]],
        "from_stop": [catalogue.stop_name(stop) for stop in rows["first"]],
        "to_stop": [catalogue.stop_name(stop) for stop in rows["last"]],
    }
    table = pd.DataFrame(names, rows.index).join(rows[list(columns)])
    return table.rename(columns=_HOURS | {"load": "riders_per_bus"})


def _listed(names: Any) -> str:
    return "; ".join(sorted(set(names) - {""}))


def _ranked(found: Study, places: pd.DataFrame, year: Year) -> pd.DataFrame:
    ends = {"first": [own[0] for own in places.stops], "last": [own[-1] for own in places.stops]}
    columns = ("delay_s", "speed_km_h", "length_m", "buses", "buses_per_day", *_HOURS)
    table = _priced(_named(found, places.assign(**ends), columns), year)
    table.insert(0, "rank", np.arange(len(table)) + 1)
    table["stop_ids"] = [" ".join(found.catalogue.ids[n] for n in own) for own in places.stops]
    table["bbox"] = [_box(found, stops) for stops in places.stops]
    return table


def _box(found: Study, stops: list[int]) -> str:
    """A value for network.bbox that holds these stops and the streets around them."""
    places = np.array([found.catalogue.places[stop] for stop in stops])
    if np.isnan(places).any():
        return ""
    margin = _MARGIN / np.array([np.cos(np.radians(places[0, 1])), 1])
    corners = (*(places.min(axis=0) - margin), *(places.max(axis=0) + margin))
    return f"[{','.join(f'{degrees:.4f}' for degrees in corners)}]"


def _totals(found: Study, year: Year) -> pd.DataFrame:
    """A row for each period, and a last one for them all."""
    cells, keys = found.segments.cells, ["buses", "bus_hours", "rider_hours"]
    sums = cells.groupby("period")[keys].sum(min_count=1)
    times = [found.periods.text(period) for period in sums.index]
    times.append((times[0][0], times[-1][1]))
    sums = pd.concat([sums, sums.sum(min_count=1).to_frame().T], ignore_index=True)
    table = pd.DataFrame(times, columns=["start", "end"]).join(sums.rename(columns=_HOURS))
    return _priced(table, year)


def _priced(table: pd.DataFrame, year: Year) -> pd.DataFrame:
    for who, price in (("bus", year.bus_hour_cost), ("rider", year.value_of_time)):
        table[f"{who}_hours_a_year"] = year.days * table[f"{who}_hours_lost"]
        if price is not None:
            table[f"{who}_cost_a_year"] = price * table[f"{who}_hours_a_year"]
    return table


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    whole = [key for key in table if key == "buses" or key.endswith("_buses")]
    table = table.round({key: 3 if "_lost" in key else 1 for key in table})
    return table.astype(dict.fromkeys(whole, "Int64"))


def rows_of(table: pd.DataFrame) -> list[list[Any]]:
    """Plain values, with None for a blank."""
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def write_tables(found: Study, tables: dict[str, pd.DataFrame], folder: Path) -> None:
    rows = {name: rows_of(table) for name, table in tables.items()}
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", list(table), rows[name])
    _write_workbook(folder / WORKBOOK, {n: [list(tables[n]), *own] for n, own in rows.items()})
    ids = found.catalogue.ids
    lines = {(ids[a], ids[b]): line.tolist() for (a, b), line in found.segments.lines.items()}
    features = [
        {"properties": own, "geometry": {"coordinates": [lines[pair]]}}
        for own in (dict(zip(tables["segments"], row, strict=True)) for row in rows["segments"])
        if (pair := (own["from_stop_id"], own["to_stop_id"])) in lines
    ]
    if features:
        write_geopackage(folder / LAYER, features, [], "Observed bus times, by stretch and period")


def _write_workbook(path: Path, sheets: dict[str, list[list[Any]]]) -> None:
    import xlsxwriter

    with (
        atomic_path(path) as scratch,
        xlsxwriter.Workbook(scratch, {"constant_memory": True}) as book,
    ):
        bold = book.add_format({"bold": True})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(rows[0]), 15)
            sheet.set_row(0, None, bold)
            # Text is written as text, so that none can become a formula.
            write = {str: sheet.write_string, bool: sheet.write_boolean}
            for number, row in enumerate(rows):
                for place, value in enumerate(row):
                    if value is not None:
                        write.get(type(value), sheet.write_number)(number, place, value)
