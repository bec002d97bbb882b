"""From the times at which buses called at stops to the times between those stops."""

import numpy as np

from dbl.inputs.evidence.service import Service
from dbl.inputs.evidence.tally import LONGEST_HOP_S, Pair, Tally, clock_step
from dbl.inputs.observations.stream import Stream

LAYOVER_S = 180


def tally_visits(
    stream: Stream, service: Service, served: set[Pair], tally: Tally
) -> tuple[bool, float]:
    """Returns whether a stand is inside each time, and the step of the clock.

    It is not if most rows have both an arrival and a departure.
    """
    count = len(service.transit.stops)
    pairs = np.array([first * count + last for first, last in served], np.int64)
    dwell, step_s = None, 1.0
    for rows in stream.at_stops([id for id in stream.stops() if service.stop(id) >= 0]):
        stop = np.array([service.stop(id) for id in rows.stop.values])[rows.stop.codes]
        if dwell is None:
            dwell = bool(np.isnan(rows.stand_s).mean() > 0.5 or not (rows.stand_s > 0).any())
            step_s = clock_step(rows.seconds)
        # The same trip runs again the next day.
        joined = (rows.run[1:] == rows.run[:-1]) & (np.diff(rows.seconds) <= 2 * LONGEST_HOP_S)
        # A bus that opens its doors twice at a stop gives two rows.
        again = joined & (stop[1:] == stop[:-1])
        tally.dropped["repeated rows"] += int(again.sum())
        first, last = (np.flatnonzero(~np.insert(again, at, False)) for at in (0, len(again)))
        stop, joined = stop[first], joined[last[:-1]]
        left_s = (rows.seconds + np.nan_to_num(rows.stand_s))[last]
        came_s, arrives, stands = rows.seconds[first], rows.arrives[first], rows.stand_s[last] >= 0
        joined &= np.isin(stop[:-1] * count + stop[1:], pairs)
        if dwell:
            at_s = np.where(arrives, came_s, left_s)
            seconds, whole = np.diff(at_s), arrives[:-1] == arrives[1:]
            # With one time a stop, the wait at a terminal cannot be told from the drive.
            ends = np.isin(stop, service.terminals)
            opens, closes = ~np.insert(joined, 0, False)[:-1], ~np.append(joined, False)[1:]
            layover = np.where(arrives[1:], opens & ends[:-1], closes & ends[1:])
            tally.dropped["layovers"] += int((joined & whole & layover).sum())
            kept = joined & whole & ~layover
        else:
            seconds = came_s[1:] - left_s[:-1]
            whole = (stands | ~arrives)[:-1] & arrives[1:]
            kept = joined & whole
            stood = stands & np.insert(joined, 0, False) & np.append(joined, False)
            tally.dropped["layovers"] += int((stood & (left_s - came_s > LAYOVER_S)).sum())
            stood &= left_s - came_s <= LAYOVER_S
            at = rows.local_s[first][stood]
            tally.add(stop[stood], stop[stood], at, (left_s - came_s)[stood])
        tally.dropped["times that lack an arrival or a departure"] += int((joined & ~whole).sum())
        local_s = (rows.local_s[first] + left_s - came_s)[:-1]
        tally.add(stop[:-1][kept], stop[1:][kept], local_s[kept], seconds[kept], step_s)
    return dwell is not False, step_s
