"""The ranked corridors, as corridors.csv and on the terminal."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from dbl.evaluation.corridors.ranking import LEAST_HOURS, Ranked
from dbl.evaluation.verdict.drivers import FIXED, REROUTED
from dbl.observed.modelled import ObservedDelay, corridor_delay, link_delays
from dbl.output.records import Run
from dbl.output.spreadsheet import write_csv
from dbl.output.verdict.words import percent
from dbl.scenario import Scenario

CORRIDORS = "corridors.csv"
SHOWN = 5
_TITLES = ("Km", "Riders gain, h", "Drivers lose, h", "Net gain, h (10-90%)", "Chance", "Verdict")
_INTERVALS = ("gain", "rider_gain", "driver_loss")
COLUMNS = (
    *("rank", "street", "direction", "lane_km", "buses_per_hour", "riders_per_hour"),
    *(f"{name}{end}_hours" for name in _INTERVALS for end in ("", "_low", "_high")),
    *("pays_share", "gridlock_share", "riders_per_bus", "break_even_riders_per_bus"),
    *("break_even_traffic_percent", "pays_at_traffic", "plan_km", "shortlist_km"),
    *("draws", "candidate_ids", "caveats", "design", "corridor_km", "corridor_ids"),
    *("verdict", "gain_p10_hours", "gain_p90_hours", "fixed_routes_gain_hours"),
    *("rerouted_gain_hours", "diverted_cars_per_hour"),
    *("observed_delay_s", "observed_delay_hours", "gain_exceeds_observed"),
)


def paying_traffic(row: Ranked) -> str:
    """In words, the traffic at which a corridor pays, in percent of the modelled level."""
    if row.pays_between is None:
        return "no level shown"
    low, high = row.pays_between
    if math.isinf(low):
        return "all levels tried" if math.isinf(high) else f"below {high:.0%}"
    return f"above {low:.0%}" if math.isinf(high) else f"{low:.0%} to {high:.0%}"


def verdict_text(row: Ranked) -> str:
    """The verdict, with the cars that must go elsewhere if the gain depends on that.

    It does not say "pays", which a reader would take to include the cost of building.
    """
    text = {"pays": "gains", "unproven": "unproven", "none": "no gain"}[row.verdict]
    if not row.judgement.needs_rerouting:
        return text
    cars = row.judgement.gains[REROUTED].diverted_cars_per_hour
    return f"{text}: {cars:,.0f} cars an hour must reroute"


def observed(scenario: Scenario, ranked: Sequence[Ranked]) -> list[ObservedDelay | None]:
    delays = link_delays(scenario)
    return [corridor_delay(scenario, delays, r.corridor.lanes, r.riders_per_hour) for r in ranked]


def exceeds(row: Ranked, seen: ObservedDelay) -> bool:
    """Whether riders are predicted to save more than they were seen to lose."""
    return bool(row.rider_gain[0] > seen.rider_hours + LEAST_HOURS)


def write_corridors(scenario: Scenario, ranked: Sequence[Ranked], run: Run, folder: Path) -> None:
    shortlist = run.plan & False if run.shortlist is None else run.shortlist
    rows = []
    for rank, (row, seen) in enumerate(zip(ranked, observed(scenario, ranked), strict=True), 1):
        lanes, gain, level = list(row.corridor.lanes), row.gain, row.break_even_level
        own = np.isin(np.arange(len(shortlist)), row.whole or lanes)
        hours = (*(gain.interval or ()), *row.rider_gain, *row.driver_loss)
        fixed, rerouted = map(row.judgement.gains.get, (FIXED, REROUTED))
        rows.append(
            (
                *(rank, row.corridor.street, row.corridor.direction, round(row.lane_km, 3)),
                *(round(row.buses_per_hour, 1), round(row.riders_per_hour)),
                *(np.round(hours, 3) + 0.0).tolist(),
                *(round(count / gain.draws, 3) for count in (gain.wins, gain.jams)),
                round(row.riders_per_bus, 1),
                None if row.break_even_riders is None else round(row.break_even_riders, 1),
                None if level is None else round(100 * level),
                paying_traffic(row),
                *(round(scenario.lane_km(p & own), 3) for p in (run.plan, shortlist)),
                gain.draws,
                " ".join(scenario.candidates[lane].id for lane in lanes),
                " ".join((*scenario.caveats, *scenario.credits)),
                *(" ".join(row.forms), round(row.whole_km, 3)),
                " ".join(scenario.candidates[lane].id for lane in row.whole),
                row.verdict,
                *(round(hours, 3) + 0.0 for hours in gain.range),
                *(each and round(each.mean, 3) + 0.0 for each in (fixed, rerouted)),
                round(rerouted.diverted_cars_per_hour) if fixed and rerouted else None,
                *(np.round(seen, 3).tolist() if seen else (None, None)),
                seen and exceeds(row, seen),
            )
        )
    write_csv(folder / CORRIDORS, COLUMNS, rows)


def show_corridors(console: Console, ranked: Sequence[Ranked]) -> None:
    if not ranked:
        return
    caption = (
        f"The best part of each, built alone, over {ranked[0].gain.draws} draws. "
        f"{CORRIDORS} has all {len(ranked)}."
    )
    table = Table("Best corridors", box=box.SIMPLE_HEAD, caption=caption, caption_justify="left")
    for title in _TITLES:
        table.add_column(title, justify="right")
    for row in ranked[:SHOWN]:
        low, high = row.gain.range
        table.add_row(
            row.corridor.name + f" ({row.design})" * (row.forms != ("take",)),
            *(f"{figure:z,.1f}" for figure in (row.lane_km, row.rider_gain[0], row.driver_loss[0])),
            f"{row.gain.mean:z,.1f} ({low:z,.1f} to {high:z,.1f})",
            percent(row.gain.chance),
            verdict_text(row),
        )
    console.print(table)
