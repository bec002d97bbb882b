"""The business case as an Excel workbook. Text is always stored as text, never as a formula."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dbl.files import atomic_path
from dbl.output.case import words
from dbl.output.case.words import Case
from dbl.scenario import Scenario

WORKBOOK = "case.xlsx"
_ENDS = ("Mean", "95% low", "95% high")
_MAX_CELL = 32_767

Row = Sequence[object]


def write_workbook(path: Path, case: Case, scenario: Scenario) -> None:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets(case, scenario).items():
        _fill(book.create_sheet(title), rows)
    with atomic_path(path) as scratch:
        book.save(scratch)


def _fill(sheet: Any, rows: Sequence[Row]) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font

    for number, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            cell = sheet.cell(number, place)
            if isinstance(value, str) and value:
                text = ILLEGAL_CHARACTERS_RE.sub(" ", value).translate({0xFFFE: " ", 0xFFFF: " "})
                cell.value, cell.data_type = text[:_MAX_CELL], "s"
                # So that it stays text when the cell is edited, too.
                cell.quotePrefix = text.startswith(("=", "+", "-", "@"))
                cell.alignment = Alignment(wrap_text=True, vertical="top")
            elif isinstance(value, int | float):
                cell.value, cell.alignment = value, Alignment(vertical="top")
                whole = isinstance(value, int) or abs(value) >= 1000
                cell.number_format = "#,##0" if whole else "#,##0.00"
            if number == 1:
                cell.font = Font(bold=True)
    for column in sheet.iter_cols():
        longest = max((len(c.value) for c in column[1:] if isinstance(c.value, str)), default=0)
        sheet.column_dimensions[column[0].column_letter].width = min(max(longest + 2, 14), 80)
    sheet.freeze_panes = "A2"


def _three(figure: Mapping[str, float | None]) -> list[float | None]:
    return [figure["mean"], figure["low"], figure["high"]]


def _headed(name: str) -> list[str]:
    return [name, *_ENDS[1:]]


def _yes(flag: bool) -> str:
    return "yes" if flag else "no"


def sheets(case: Case, scenario: Scenario) -> dict[str, list[Row]]:
    """Each sheet's rows, the headings first."""
    return {
        "Summary": _summary(case),
        "Periods": list(_periods(case)),
        "Routes": list(_routes(case)),
        "Zones": list(_zones(case)),
        "Lanes": list(_lanes(case)),
        "Inputs": [
            ("Key", "Value", "From"),
            *(
                (
                    each["key"],
                    each["value"],
                    "PLACEHOLDER" if each["placeholder"] else "your config",
                )
                for each in case["inputs"]
            ),
        ],
        "Notes": [(text,) for text in _notes(case, scenario)],
    }


def _summary(case: Case) -> list[Row]:
    unit = case["currency"] or "money"
    yearly, payback = f"{unit} a year", _three(case["payback_years"])
    return [
        ("Figure", "Unit", *_ENDS),
        *((name, yearly, *_three(case["benefits"][key])) for key, name in words.PARTS.items()),
        ("Benefit", yearly, *_three(case["benefit"])),
        ("Building cost, as an annuity", yearly, case["annuity"]),
        ("Upkeep", yearly, case["upkeep"]),
        ("Net benefit", yearly, *_three(case["net_benefit"])),
        ("Benefit-cost ratio", "", *_three(case["benefit_cost_ratio"])),
        ("Building cost", unit, case["building_cost"]),
        ("Payback", "years", *("never" if each is None else each for each in payback)),
        ("Travel time saved", "person-hours a year", *_three(case["hours_saved"])),
        ("Bus-hours freed", "a year", *_three(case["bus_hours_freed"])),
        ("Buses freed in the peak", "over all routes", *_three(case["peak_buses_freed"])),
        ("Whole buses freed", "on single routes", case["whole_buses_freed"]),
        ("Car-km added", "a year", *_three(case["car_km_added"])),
        ("Parking lost", "spaces", case["parking_spaces"]),
        *[("Some inputs are PLACEHOLDERS: see Inputs",)] * bool(words.placeholders(case)),
    ]


def _periods(case: Case) -> Iterable[Row]:
    plain = {
        "name": "Period",
        "window": "Timetable",
        "hours_a_year": "Hours a year",
        "lanes": "Lanes in force",
        "trips_per_hour": "Trips an hour",
        "buses_per_hour": "Buses an hour",
        "window_minutes": "Minutes counted",
        "jams": "Draws with gridlock",
    }
    drawn = {
        "window_hours_saved": "Hours saved in those minutes",
        "buses_freed": "Buses freed",
        "car_km_per_hour": "Car-km added an hour",
        "benefit": "Benefit a year",
    }
    yield [*plain.values(), *(text for name in drawn.values() for text in _headed(name))]
    for row in case["periods"]:
        yield [*(row[key] for key in plain), *(x for key in drawn for x in _three(row[key]))]


def _routes(case: Case) -> Iterable[Row]:
    figures = {
        "run_minutes": "Run",
        "run_spread_minutes": "Spread of runs",
        "day_spread_minutes": "Spread over draws",
        "headway_spread_minutes": "Spread of headways",
    }
    headings = ["Period", "Route", "To", "Line ids", "Buses an hour", "Draws"]
    for name in figures.values():
        headings += [f"{name} today, min", f"{name} with the plan, min", *_headed("Saved, min")]
    yield [*headings, *_headed("Buses freed")]
    for period in case["periods"]:
        for row in period["routes"]:
            cells = [period["name"], row["route"], row["destination"], " ".join(row["line_ids"])]
            cells += [row["buses_per_hour"], row["draws"]]
            for each in (row[key] for key in figures):
                cells += [each["today"], each["planned"], *_three(each["saved"])]
            yield [*cells, *_three(row["buses_freed"])]


def _zones(case: Case) -> Iterable[Row]:
    headings = ("Period", "Trips from", "Near", "Trips", "Hours saved by car", "By bus")
    yield [*headings, *_headed("Hours saved"), "Seconds a trip"]
    for period in case["periods"]:
        for row in period["zones"]:
            figures = (row[key] for key in ("near", "trips", "car_hours", "bus_hours"))
            name = words.zone_name(row)
            yield [period["name"], name, *figures, *_three(row["hours"]), row["seconds_a_trip"]]


def _lanes(case: Case) -> Iterable[Row]:
    yield ("Id", "Lane", "Design", "Km", "Parking spaces", "Cost", "Own cost", "Peak only")
    for row in case["lanes"]:
        figures = (row[key] for key in ("id", "name", "design", "km", "parking_spaces", "cost"))
        yield [*figures, _yes(row["own_cost"]), _yes(row["peak_only"])]


def _notes(case: Case, scenario: Scenario) -> list[str]:
    return [
        f"The business case for {case['subject']} in {scenario.name}",
        f"Figures are simulated: means over {case['draws']} draws that no search saw. "
        f"Routes, zones and car-km rest on {case['traced_draws']} of them.",
        "Intervals cover the draws, not the prices or errors in the model.",
        "Spreads are standard deviations from bus to bus. Runs are those within the study area.",
        "Zones count the trips that start in them during the minutes counted, not a year's.",
        *filter(None, [words.placeholder_warning(case), words.queue_warning(case)]),
        *scenario.caveats,
        *scenario.credits,
    ]
