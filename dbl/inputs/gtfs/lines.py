"""From a timetable to the lines that run on the roads, with an account of what did not match.

Stops in the area that the map's roads do not reach, as beyond the rim of an extract, count as
outside it.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from dbl.arrays import Floats
from dbl.errors import InputError, require
from dbl.inputs.buses.course import Leg
from dbl.inputs.buses.fitting import Fit, due, fit_patterns, times_at
from dbl.inputs.buses.guessed_loads import guess_load, guess_notes
from dbl.inputs.buses.summary import match_notes, why_no_buses
from dbl.inputs.buses.trams import tram_notes
from dbl.inputs.geometry.geo import metres
from dbl.inputs.gtfs.timetable import Pattern, Timetable, Window, read_timetable
from dbl.inputs.observations.periods import When
from dbl.inputs.observations.ridership import Label, read_loads, with_loads
from dbl.inputs.options import FileNetwork, RoadImport
from dbl.inputs.tables.clock import clock_text, service_date, service_window
from dbl.inputs.tables.usage import some
from dbl.scenario import Call, Line, Note, Stop, Transit

# A round figure for `network.through_load`. Without that key, each line's load is estimated.
DEFAULT_THROUGH_LOAD = 25.0
# A bus reaches 12 m/s at about 1 m/s², and a car at 2, so the bus loses this much more.
RESTART_S = 3.0

# A call's stop, its position on the line, and whether riders may board and alight
_Place = tuple[int, int, bool, bool]


@dataclass
class _Runs:
    """The buses of one line: when each enters, and its times at the calls since then.

    `outside` has the share of each bus's stops that lie beyond the area.
    """

    pattern: Pattern
    outside: list[float] = field(default_factory=list)
    first_visits: int = 0
    entries_s: list[float] = field(default_factory=list)
    calls_s: list[Floats] = field(default_factory=list)


def read_gtfs(
    imported: RoadImport,
    network: FileNetwork,
    own: Transit | None = None,
    own_labels: Sequence[Label] = (),
) -> tuple[Transit, list[Note]]:
    """The buses that enter the area, or set out in it, from `network.start` to `network.end`.

    The lines of `own` follow them, and a ridership table knows those by `own_labels`.
    """
    crs = imported.roads.crs
    require(crs, "network.gtfs needs roads with a known place on the globe: set network.crs")
    window = service_window(network.start, network.end)
    timetable = imported.timetable or read_timetable(
        network.feeds, service_date(network.date), window
    )
    fits = fit_patterns(timetable, imported, window, network.match_radius_m)
    when = f"from {clock_text(window[0])} to {clock_text(window[1])} on {timetable.day}"
    trams, left_out = _trams_in_traffic(timetable, imported, window, network.match_radius_m)
    if not any(fit.legs for fit in fits + trams):
        feeds, cause = ", ".join(map(str, network.feeds)), why_no_buses(timetable, imported.roads)
        raise InputError(f"{feeds}: no bus runs on these roads {when}: {cause}")
    stop_xy = metres(timetable.stops.lonlat, crs)
    transit, runs = _lines(fits + trams, timetable, stop_xy, window)
    buses = sum(len(run.entries_s) for run in runs)
    read = (
        f"{buses:,} bus runs {when} make {len(runs):,} lines of "
        f"{len({run.pattern.route for run in runs}):,} routes, with {len(transit.stops):,} stops."
    )
    if own:
        transit = _joined(transit, own, network)
    transit, load_notes = _with_riders(transit, runs, own_labels, timetable, network)
    notes = [*timetable.notes, Note("read", read), *match_notes(fits, timetable), *load_notes]
    return transit, [*notes, *tram_notes(transit.lines, imported.roads), *left_out]


def _trams_in_traffic(
    timetable: Timetable, imported: RoadImport, window: Window, radius_m: float
) -> tuple[list[Fit], list[Note]]:
    """The trams' passages through the area on which they share a lane with cars."""
    if not timetable.trams:
        return [], []
    links = imported.roads.links
    fits = fit_patterns(replace(timetable, patterns=[*timetable.trams]), imported, window, radius_m)
    kept = [
        fit._replace(legs=[leg for leg in fit.legs if any(links[k].track for k in leg.links)])
        for fit in fits
    ]
    apart = {fit.pattern.route for fit in fits} - {fit.pattern.route for fit in kept if fit.legs}
    names = some(sorted(route.label for route in apart))
    note = Note("dropped", f"Trams that keep to a track of their own: {names}.")
    if not imported.shows_rails:
        text = (
            f"Trams are left out, since the network does not show where their rails lie: {names}."
        )
        note = Note("caveat", text)
    return kept, [note] if apart else []


def _lines(
    fits: list[Fit], timetable: Timetable, stop_xy: Floats, window: Window
) -> tuple[Transit, list[_Runs]]:
    """One line for each route, direction, path and list of calls, however they differ outside."""
    found: dict[tuple[str, str, tuple[int, ...], tuple[_Place, ...]], _Runs] = {}
    for fit in fits:
        pattern = fit.pattern
        seen = np.zeros(len(pattern.times_s), bool)
        for leg in fit.legs:
            leg = leg._replace(calls=tuple(call for call in leg.calls if pattern.serves[call[0]]))
            times_s = _leg_times(fit, leg)
            counted = due(times_s[:, 0], window)
            times_s = times_s[counted]
            if len(times_s):
                key = (pattern.route.id, pattern.direction, leg.links, _places(pattern, leg))
                runs = found.setdefault(key, _Runs(pattern))
                # A bus that is not in service brings nobody.
                outside = (1 - len(fit.inside) / len(pattern.stops)) * any(pattern.serves)
                runs.outside += [outside] * len(times_s)
                runs.first_visits += int((counted & ~seen).sum())
                seen |= counted
                runs.entries_s.extend(times_s[:, 0] - window[0])
                runs.calls_s.extend(np.maximum(times_s[:, 1:] - times_s[:, :1], 0))
    numbers: dict[int, int] = {}
    count: Counter[str] = Counter()
    lines = []
    signs = _signs([runs.pattern for runs in found.values()], timetable)
    for (route, _, links, places), runs in sorted(found.items()):
        count[route] += 1
        scheduled_s = np.mean(runs.calls_s, axis=0).round(1).tolist()
        line_calls = tuple(
            Call(numbers.setdefault(stop, len(numbers)), position, seconds, *rules)
            for (stop, position, *rules), seconds in zip(places, scheduled_s, strict=True)
        )
        headway_s = (window[1] - window[0]) / len(runs.entries_s)
        # The even service that is nearest to the real one, by least squares.
        phases = np.sort(runs.entries_s) - headway_s * np.arange(len(runs.entries_s))
        offset_s = round(float(phases.mean()), 1) % headway_s
        lines.append(
            Line(
                f"{route}:{count[route]}",
                links,
                line_calls,
                headway_s,
                offset_s,
                name=_name(runs.pattern),
                departures_s=tuple(np.sort(runs.entries_s).round(1).tolist()),
                route=signs[runs.pattern][0],
                destination=signs[runs.pattern][1],
                tram=runs.pattern.route.is_tram,
                restart_s=RESTART_S,
            )
        )
    ids, names, _ = timetable.stops
    xy = stop_xy.round(2).tolist()
    stops = tuple(Stop(ids[stop], xy[stop][0], xy[stop][1], names[stop]) for stop in numbers)
    return Transit(stops, tuple(lines)), [found[key] for key in sorted(found)]


def _leg_times(fit: Fit, leg: Leg) -> Floats:
    """Trips x times: the leg's start, the departure from its first call, then each arrival."""
    pattern, stops = fit.pattern, [stop for stop, _ in leg.calls]
    times_s = times_at(pattern, fit.course, [leg.start_m, *fit.course.stop_m[stops]])
    times_s[:, 2:] = np.fmin(times_s[:, 2:], pattern.arrivals_s[:, stops[1:]])
    times_s[:, 1:] = np.maximum.accumulate(times_s[:, 1:], axis=1)
    return times_s


def _places(pattern: Pattern, leg: Leg) -> tuple[_Place, ...]:
    """Nobody would alight at the first call or board at the last, so rules there make no odds."""
    stops, boards, alights = pattern.stops, pattern.boards, pattern.alights
    last = len(leg.calls) - 1
    return tuple(
        (int(stops[stop]), at, bool(boards[stop] or n == last), bool(alights[stop] or not n))
        for n, (stop, at) in enumerate(leg.calls)
    )


def _name(pattern: Pattern) -> str:
    route = pattern.route
    if pattern.headsign:
        return f"{route.short_name or route.long_name or route.id} to {pattern.headsign}"
    return " ".join(dict.fromkeys(filter(None, (route.short_name, route.long_name)))) or route.id


def _signs(patterns: list[Pattern], timetable: Timetable) -> dict[Pattern, tuple[str, str]]:
    """Each one's route and destination. A loop's two directions are told apart by number."""
    signs = {
        each: (
            each.route.short_name or each.route.long_name or each.route.id,
            each.headsign or timetable.stops[1][each.stops[-1]],
        )
        for each in patterns
    }
    ways = Counter(sign for sign, _ in {(sign, each.direction) for each, sign in signs.items()})
    return {
        each: (route, to + f" (direction {each.direction or '-'})" * (ways[route, to] > 1))
        for each, (route, to) in signs.items()
    }


def _joined(feed: Transit, own: Transit, network: FileNetwork) -> Transit:
    twins = ", ".join(sorted({line.id for line in feed.lines} & {line.id for line in own.lines}))
    require(not twins, f"{network.lines}: the feed has lines {twins} too: give yours other ids")
    lines = tuple(
        replace(line, calls=tuple(replace(c, stop=c.stop + len(feed.stops)) for c in line.calls))
        for line in own.lines
    )
    return Transit(feed.stops + own.stops, feed.lines + lines)


def _label(runs: _Runs) -> Label:
    route, share = runs.pattern.route, runs.first_visits / len(runs.entries_s)
    return Label(route.id, route.short_name, runs.pattern.direction, route.feed, share)


def _with_riders(
    transit: Transit,
    runs: list[_Runs],
    own_labels: Sequence[Label],
    timetable: Timetable,
    network: FileNetwork,
) -> tuple[Transit, list[Note]]:
    loads: dict[int, float] = {}
    notes: list[Note] = []
    if network.ridership is not None:
        labels = [*map(_label, runs), *own_labels]
        others = [Label(r.id, r.short_name, feed=r.feed) for r in timetable.routes]
        when = When.of(network, timetable.timezone)._replace(day=timetable.day)
        loads, notes = read_loads(Path(network.ridership), transit.lines, labels, others, when)
    rest = [number for number, run in enumerate(runs) if any(run.outside) and number not in loads]
    transit = with_loads(transit, loads)
    if (load := network.through_load) is None:
        lines, window = list(transit.lines), service_window(network.start, network.end)
        for n in rest:
            own = runs[n].pattern.route
            route = [lines[k] for k, run in enumerate(runs) if run.pattern.route == own]
            load = guess_load(lines[n], route, fmean(runs[n].outside), timetable.day, window)
            lines[n] = replace(lines[n], through_load=load, load_assumed=True)
        transit = replace(transit, lines=tuple(lines))
        return transit, [*notes, *guess_notes(transit)]
    if rest:
        text = (
            f"Each bus on {len(rest):,} of {len(runs):,} lines is taken to carry {load:g} riders "
            "from outside the area (network.through_load)."
        )
        notes.append(Note("assumed", text))
    else:
        text = "network.through_load is not used: no line without a load crosses the area's edge."
        notes.append(Note("dropped", text))
    return with_loads(transit, dict.fromkeys(rest, load)), notes
