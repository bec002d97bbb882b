"""The report of task=observe: one HTML file, on the map and styles of a plan's report."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dbl.files import write_text
from dbl.observed.study import Study
from dbl.output.observed import words
from dbl.output.observed.tables import LAYER, WORKBOOK, Year
from dbl.output.report import assets
from dbl.output.report.options import ReportOptions
from dbl.version import __version__

PAGE = "report.html"
_HERE = Path(__file__).parent
# A line on the map is within about this many degrees of its street, which is 3 m.
_TOLERANCE = 3e-5


def write_page(
    folder: Path,
    name: str,
    found: Study,
    tables: words.Tables,
    year: Year,
    caveats: list[str],
    options: ReportOptions,
) -> None:
    data = _data(found)
    data["basemap"] = options.basemap
    mapped = bool(data["links"]["points"])
    own = [_HERE / "static" / file for file in ("chart.js", *["speeds.js"] * mapped)]
    shared = ("scales.js", *("labels.js", "map.js", "observed.js") * mapped)
    script = assets.script(*own, shared=shared)
    files = [f"{table}.csv" for table in tables] + [WORKBOOK, LAYER]
    templates = assets.templates(_HERE / "templates")
    templates.filters["route_name"] = found.catalogue.route_name
    text = templates.get_template("observed.html").render(
        box=next(iter(tables["slow_corridors"].bbox), ""),
        **{"name": name, "found": found, "tables": tables, "year": year, "caveats": caveats},
        **{"say": words, "options": options, "data": data, "mapped": mapped},
        files=[file for file in files if (folder / file).exists()],
        style=assets.style(_HERE / "static" / "observed.css"),
        script=script,
        script_digest=assets.script_digest(script),
        version=__version__,
    )
    write_text(folder / PAGE, text)


def _data(found: Study) -> dict[str, Any]:
    """Stretches are numbered with those on the map first, which are the map's `links`."""
    segments, catalogue = found.segments, found.catalogue
    stretches = segments.stretches[~segments.stretches.skips_stops]
    stretches = stretches.iloc[np.argsort(~stretches.index.isin(segments.lines), kind="stable")]
    numbers = {pair: n for n, pair in enumerate(stretches.index)}
    lines = [segments.lines[pair] for pair in stretches.index if pair in segments.lines]
    periods = sorted(set(segments.cells.index.get_level_values("period")))
    hours = sorted(set(segments.hourly_s.index.get_level_values("hour")))

    def grid(values: pd.Series, columns: list[int]) -> list[list[float | None]]:
        return _plain(values.unstack().reindex(index=stretches.index, columns=columns))

    def along(stops: list[int]) -> list[int]:
        return [numbers[pair] for pair in pairwise(stops) if pair in numbers]

    def title(service: int, stops: list[int]) -> str:
        route = catalogue.route_name(catalogue.services[service].route)
        ends = f"{catalogue.stop_name(stops[0])} to {catalogue.stop_name(stops[-1])}"
        return f"{route}: {ends}" if route else ends

    courses = [
        {"name": title(service, stops), "stretches": along(stops)}
        for service, own in segments.courses.items()
        for stops in own
    ]
    keys = ("buses", "median_s", "p90_s", "speed_km_h", "delay_s", "stop_s")
    values = {key: grid(segments.cells[key], periods) for key in keys}
    if found.changes and len(found.changes.sections):
        values["change_percent"] = grid(_change_by_stretch(found), periods)
    lost = segments.cells.bus_hours.groupby("period").sum()
    return {
        **{"geographic": True, "names": [""], "cases": [], "lanes": [], "streets": []},
        "minutes": [0],
        "links": {
            "points": [_points(line) for line in lines],
            "metres": _plain(stretches.length_m.fillna(0)[: len(lines)]),
            **{key: [0] * len(lines) for key in ("name", "carLanes", "buses")},
        },
        "stops": [[catalogue.stop_name(stop) for stop in pair] for pair in stretches.index],
        "namedStops": any(catalogue.names),
        "routes": [
            sorted({catalogue.route_name(catalogue.services[n].route) for n in own} - {""})
            for own in stretches.services
        ],
        "metres": _plain(stretches.length_m),
        "quiet_s": _plain(stretches.quiet_s),
        "periods": ["\N{EN DASH}".join(found.periods.text(period)) for period in periods],
        "worstPeriod": int((lost / np.diff(found.periods.edges_s)[periods]).argmax()),
        "values": values,
        "hours": hours,
        "hourly_s": grid(segments.hourly_s, hours),
        "courses": sorted(courses, key=lambda own: (len(own["name"].split(":")[0]), own["name"])),
        "slow_corridors": [along(stops) for stops in found.ranking.corridors.stops],
        "hot_spots": [along(stops) for stops in found.ranking.hot_spots.stops],
    }


def _change_by_stretch(found: Study) -> pd.Series:
    """A section that bridges a stop gives its change to each of the stretches in it."""
    assert found.changes
    changes = {}
    for row in found.changes.sections.itertuples():
        for stops in (s for n in row.services for s in found.segments.courses.get(n, ())):
            if row.first in stops and row.last in stops:
                for k in range(stops.index(row.first), stops.index(row.last)):
                    changes[stops[k], stops[k + 1], row.period] = 100 * row.change_s / row.before_s
    index = pd.MultiIndex.from_tuples(changes, names=["first", "last", "period"])
    return pd.Series(changes.values(), index, float)


def _points(line: np.ndarray) -> list[float]:
    simple = shapely.get_coordinates(shapely.LineString(line).simplify(_TOLERANCE))
    return simple[:, ::-1].round(5).ravel().tolist()


def _plain(values: Any) -> Any:
    rounded = np.asarray(values, float).round(1)
    plain = rounded.astype(object)
    plain[~np.isfinite(rounded)] = None
    return plain.tolist()
