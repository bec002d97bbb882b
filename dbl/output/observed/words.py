"""What task=observe found, in plain sentences. All of it is text, for a template to escape."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from dbl.inputs.observations.headings import as_override
from dbl.inputs.tables.text import counted
from dbl.inputs.tracks.days import KINDS, WEEK
from dbl.observed.study import Study, day_text
from dbl.output.observed.tables import Year
from dbl.output.report.wording import number
from dbl.output.works import listed

Tables = Mapping[str, pd.DataFrame]
_WHOLE_DAY_HOURS = 12
_ROWS = {"visits": "stop time", "positions": "position"}
_DAYS = {tuple(days): name for name, days in KINDS.items()} | {tuple(range(7)): "all days"}


def source(found: Study) -> str:
    reading, days = found.reading, found.segments.days
    if not reading.rows:
        return f"The timetable of {day_text(days[0])}."
    read = [
        f"{counted(n, _ROWS[kind])} in {reading.files[kind]}" for kind, n in reading.rows.items()
    ]
    kind = _DAYS.get(reading.weekdays) or listed(
        [WEEK[n].title() + "s" for n in reading.weekdays], 7
    )
    used = f" The stretches are those of {kind}: {dates(days)}." if days[0] else ""
    return f"{' and '.join(read)}.{used}"


def dates(days: list[int]) -> str:
    if len(days) == 1:
        return day_text(days[0])
    return f"{len(days):,} days from {day_text(days[0])} to {day_text(days[-1])}"


def loss(tables: Tables, year: Year) -> str:
    total = tables["totals"].iloc[-1]
    if not total.bus_hours_a_year > 0:
        return "No delay can be told from these times."
    text = f"Buses lose about {_roughly(total.bus_hours_a_year)} hours a year"
    if total.rider_hours_a_year > 0:
        text += f", and their riders {_roughly(total.rider_hours_a_year)}"
    if money := cost(total):
        text += f", which is worth {f'{year.currency} {_roughly(money)}'.strip()}"
    return f"{text}."


def _roughly(value: float) -> str:
    return number(float(f"{value:.2g}"))


def cost(row: pd.Series) -> float:
    return float(row.filter(like="_cost_a_year").astype(float).sum())


def place(row: Any) -> str:
    return f"{row.from_stop} to {row.to_stop}"


def worst(tables: Tables) -> list[str]:
    return [
        f"The worst {kind} is {place(row)}: {number(row.delay_s)} s a bus from {row.start} to "
        f"{row.end}."
        for name, kind in (("slow_corridors", "corridor"), ("hot_spots", "hot spot"))
        for row in tables[name].head(1).itertuples()
    ]


def interval(row: Any, name: str) -> str:
    value, low, high = (getattr(row, f"{name}{end}_s") for end in ("", "_low", "_high"))
    ends = f" ({number(low, signed=True)} to {number(high, signed=True)})" if pd.notna(low) else ""
    return number(value, signed=True) + " s" * pd.notna(value) + ends


def finding(row: Any) -> str:
    """The verdict on a change: beyond the control's, where there is one."""
    name = "net_change" if pd.notna(row.net_change_s) else "change"
    low, high = getattr(row, f"{name}_low_s"), getattr(row, f"{name}_high_s")
    if pd.isna(low):
        return "too few days"
    return "faster" if high < 0 else "slower" if low > 0 else "no clear change"


def change(found: Study, tables: Tables) -> list[str]:
    """The lane, or else the routes, in the period with most buses an hour: not in the best one."""
    table = tables.get("lane_changes", tables.get("changes"))
    if table is None:
        return []
    if not len(table):
        return ["No route was timed between the same two stops in both ranges of dates."]
    lengths = {found.periods.text(n)[0]: b - a for n, (a, b) in enumerate(found.periods.windows)}
    busy = (table.buses_before + table.buses_after) / table.start.map(lengths)
    spans = table.loc[busy.sort_values(ascending=False, kind="stable").index]
    sentences = []
    for row in (
        spans.drop_duplicates(["route_id", "from_stop_id", "to_stop_id"]).head(2).itertuples()
    ):
        text = (
            f"From {place(row)}, {row.start} to {row.end}, the median went from "
            f"{number(row.before_s)} s to {number(row.after_s)} s: {interval(row, 'change')}."
        )
        if pd.notna(row.net_change_s):
            text += (
                f" Times elsewhere changed by {number(row.control_percent, 1, signed=True)}%, so "
                f"the net change is {interval(row, 'net_change')}."
            )
        sentences.append(text)
    for row in table.itertuples():
        if pd.notna(predicted_s := getattr(row, "predicted_change_s", None)):
            name = "net_change" if pd.notna(row.net_change_s) else "change"
            sentences.append(
                f"The model predicted {number(predicted_s, signed=True)} s from {place(row)}, and "
                f"{interval(row, name)} was observed from {row.start} to {row.end}."
            )
    return sentences


def caveats(found: Study, cut: bool) -> list[str]:
    """`cut` is whether the network's area left stretches out."""
    reading, segments, changes = found.reading, found.segments, found.changes
    said = [note.text for note in reading.notes if note.kind == "caveat"]
    if not reading.rows:
        said.append(
            "These are the timetable's times, and no bus was observed. A timetable shows only the "
            "delay that its makers allowed for, holds padding, and says nothing of reliability. "
            "Use it to choose where to look: network.observed gives real times."
        )
    if reading.unread:
        said.append(f"These columns were not read, and may help: {as_override(reading.unread)}.")
    if not segments.quiet_hours:
        said.append(
            "Too few buses were seen at night, so delay is counted from the fastest tenth of each "
            "stretch's buses. That includes luck at signals, and misses delay that lasts all day."
        )
    if reading.rows and len(segments.days) < 5:
        said.append(f"A year is reckoned from only {counted(len(segments.days), 'day')}.")
    hours = segments.hourly_s.index.get_level_values("hour")
    if hours.max() - hours.min() < _WHOLE_DAY_HOURS:
        said.append(
            f"Buses were seen only from {hours.min():02}:00 to {hours.max() + 1:02}:00, so the "
            "totals are not those of a whole day."
        )
    if segments.days[-1] - segments.days[0] > 400:
        said.append("Several years are pooled, whatever changed in them: network.dates picks some.")
    if reading.rows and not found.catalogue.timetable:
        said.append("With no feed, hours lost count only the buses that were observed.")
    if reading.with_stand and reading.rows:
        said.append(
            "Times include the stand at one stop, so some delay is boarding and not traffic."
        )
    if segments.stretches.length_m.isna().any():
        said.append(
            "Stops with no place give no length, speed or map. Give network.gtfs, or add a table "
            "or GIS file of the stops to network.observed."
        )
    if cut:
        said.append("Only the project's area is ranked: network.bbox=null takes the whole city.")
    if changes and not changes.lane_pairs:
        said.append("There is no control: task.lane names the lane, and the rest then is one.")
    elif changes and not changes.control_stretches:
        said.append("No stretch away from the lane was observed, so there is no control.")
    if changes and changes.bridged:
        names = listed([found.catalogue.stop_name(stop) for stop in changes.bridged])
        said.append(
            f"Stops that were removed, added or moved are bridged: {names}. A change over them "
            "includes what that saved."
        )
    return said


def method(found: Study, year: Year) -> dict[str, str]:
    reading, hours = found.reading, found.segments.quiet_hours
    times = "From leaving one stop to reaching the next. The stand at stops is given apart."
    if reading.with_stand and reading.rows:
        times = "From one stop to the next, with the stand at one of the two."
    if reading.learnt:
        times += " Paths and stops were learnt from the positions, so their places are approximate."
    quiet = "the time of its fastest tenth of buses"
    if hours:
        quiet = "its mean in the quiet hours, which start at " + listed(
            [f"{h:02}:00" for h in hours], 12
        )
    dropped = "; ".join(f"{cause}: {n:,}" for cause, n in (+reading.dropped).most_common())
    return {
        "Source": source(found),
        "Times": times,
        "Delay": f"A stretch's mean time, without breakdowns and layovers, less {quiet}.",
        "Hours lost": (
            "Delay times the buses a day, as observed or as in the timetable if that has more. "
            f"A year has {year.days:.0f} such days."
        ),
        "Ranking": f"By {found.ranking.measure.replace('_', '-')} lost per km over the day.",
        "Left out": f"{dropped[:1].upper()}{dropped[1:]}." if dropped else "Nothing.",
    }
