"""The brief: one HTML file with no script, which prints on four pages."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dbl.appraisal.street.study import Study
from dbl.files import write_text
from dbl.output.report import assets
from dbl.output.report.charts import chart
from dbl.output.street import charts, tables, words
from dbl.version import __version__

BRIEF = "report.html"
# As many rows as fit on a page. The CSV files have the rest.
JUNCTIONS_SHOWN, BLOCKS_SHOWN, STREETS_SHOWN = 14, 14, 6

_HERE = Path(__file__).parent


def write_brief(study: Study, folder: Path, period: str, command: str) -> None:
    letters = [words.letter(study, judged) for judged in study.judged]
    junctions, blocks, streets = tables.junction_rows(study), _blocks(study), _streets(study)
    page = (
        assets.templates(_HERE / "templates")
        .get_template("brief.html")
        .render(
            study=study,
            scenario=study.scenario,
            street_words=words,
            letters=letters,
            lanes=np.flatnonzero(study.leading.option.plan).tolist(),
            period=period,
            command=command,
            displaced=[tables.displaced(study, judged) for judged in study.judged],
            junctions=_largest(junctions, JUNCTIONS_SHOWN, ["today", *letters]),
            junction_count=len(junctions),
            blocks=_largest(blocks, BLOCKS_SHOWN, letters),
            block_count=len(blocks),
            streets=_largest(streets, STREETS_SHOWN, letters),
            map=chart(partial(charts.draw_map, study=study), 3.2, 3.2),
            journeys=[
                chart(partial(charts.draw_time_distance, study=study, number=number), 7.2, 2.7)
                for number in range(len(study.directions))
            ],
            style=assets.style(_HERE / "brief.css", leaflet_too=False),
            version=__version__,
        )
    )
    write_text(folder / BRIEF, page)


def _blocks(study: Study) -> list[dict[str, Any]]:
    """A row for each block, with the kerb closed under each letter, and the `spaces` lost."""
    rows: dict[str, dict[str, Any]] = {}
    for row in tables.block_rows(study):
        own = rows.setdefault(row["link_id"], {"title": row["block"], "spaces": {}} | row)
        own[row["option"]], own["spaces"][row["option"]] = row["loading_m"], row["parking_spaces"]
    return list(rows.values())


def _streets(study: Study) -> list[dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    for row in tables.displaced_rows(study):
        own = rows.setdefault(row["street"], {"street": row["street"]})
        own[row["option"]] = row["added_cars_per_hour"]
    return list(rows.values())


def _largest(rows: list[dict[str, Any]], count: int, keys: list[str]) -> list[dict[str, Any]]:
    """Those with the largest figures under these keys, in their own order. Zeros are left out."""
    sizes = np.array([max(row.get(key, 0) for key in keys) for row in rows])
    return [rows[k] for k in sorted(np.argsort(-sizes, kind="stable")[:count]) if sizes[k] >= 1]
