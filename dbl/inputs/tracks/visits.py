"""From the times at which buses called at stops to the times between those stops."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from dbl.inputs.observations.stream import Rows, Stream
from dbl.inputs.tracks.hops import Hops, Ints, Mask, clock_step, compiled, run_starts

# A longer stand is a layover, and no time at a stop.
LAYOVER_S = 180
# Rows may be this many stops out of order before they count as the start of another trip.
_DISORDER = 5


def visit_hops(
    stream: Stream, stops: Mapping[str, int], terminals: Collection[int]
) -> Iterator[Hops]:
    """`stops` numbers the ids that are wanted, and `terminals` are where trips start or end.

    If most rows have both an arrival and a departure, a hop runs from one to the other. Otherwise
    it runs from arrival to arrival or from departure to departure, and includes one stand.
    """
    with_stand, step_s = None, 1.0
    for rows in stream.at_stops(list(stops)):
        if with_stand is None:
            stand_s = rows.more["stand_s"]
            with_stand = bool(np.isnan(stand_s).mean() > 0.5 or not (stand_s > 0).any())
            step_s = clock_step(rows.seconds)
        ids, codes = rows.more["stop"]
        stop = np.array([stops[id] for id in ids])[codes]
        order, starts = _in_order(rows)
        # A bus that opens its doors twice at a stop gives two rows, which make one call.
        again = ~starts[1:] & (np.diff(stop[order]) == 0)
        stream.dropped["repeated rows"] += int(again.sum())
        first, last = (order[~np.insert(again, at, False)] for at in (0, len(again)))
        starts, stop = starts[~np.insert(again, 0, False)], stop[first]
        joined, arrives = ~starts[1:], rows.more["arrives"][first]
        came_s = rows.seconds[first]
        left_s = rows.seconds[last] + np.nan_to_num(rows.more["stand_s"][last]).astype(float)
        is_last = np.append(~joined[1:], True)[: len(joined)]
        stand_s = np.full(len(joined), np.nan)
        if with_stand:
            at_s = np.where(arrives, came_s, left_s)
            seconds, whole = np.diff(at_s), arrives[:-1] == arrives[1:]
            # With one time a stop, the wait at a terminal cannot be told from the drive.
            ends = np.isin(stop, list(terminals))
            layover = np.where(arrives[1:], starts[:-1] & ends[:-1], is_last & ends[1:])
        else:
            at_s, stands = left_s, rows.more["stand_s"][last] >= 0
            seconds, whole = came_s[1:] - left_s[:-1], (stands | ~arrives)[:-1] & arrives[1:]
            layover, stood_s = np.zeros_like(joined), (left_s - came_s)[1:]
            stood = stands[1:] & joined & ~is_last
            stream.dropped["layovers"] += int((stood & (stood_s > LAYOVER_S)).sum())
            stand_s = np.where(stood & (stood_s <= LAYOVER_S), stood_s, np.nan)
        stream.dropped["times that lack an arrival or a departure"] += int((joined & ~whole).sum())
        # With no trip's id, a vehicle starts another journey when it comes back to a stop.
        no_trip = np.array([not each.trip for each in rows.labels])[rows.label[first]]
        turns = _restarts(starts, np.where(no_trip, stop, -1))
        hops = Hops(
            labels=rows.labels,
            label=rows.label[first[1:]],
            opens=starts[:-1] | turns[1:],
            first=stop[:-1],
            last=stop[1:],
            at_s=(at_s + (rows.local_s - rows.seconds)[first])[:-1],
            seconds=seconds,
            stand_s=stand_s,
            load=rows.more["load"][last[:-1]],
            length_m=rows.more["distance_m"][first[1:]],
            layover=layover,
            path=np.full(len(joined), -1),
            with_stand=with_stand,
            step_s=step_s,
        )
        yield hops.select(joined & whole)


def _in_order(rows: Rows) -> tuple[Ints, Mask]:
    """The rows in the order of each trip's stops, and which of them then start a trip.

    A stop's number in the trip is trusted above its time, which a tracker may get wrong.
    """
    starts, sequence = run_starts(rows), rows.more["sequence"]
    if np.isnan(sequence).all():
        return np.arange(len(starts)), starts
    rank = np.where(np.isnan(sequence), -1, np.unique(sequence, return_inverse=True)[1])
    starts[1:] |= (np.diff(rank) < -_DISORDER) & (rank[1:] >= 0)
    starts = _restarts(starts, rank)
    trip = np.cumsum(starts) - 1
    unnumbered = np.bincount(trip, rank < 0)[trip] > 0
    return np.lexsort((np.where(unnumbered, 0, rank), trip)), starts


@compiled
def _restarts(starts: Mask, keys: Ints) -> Mask:
    """`starts`, and the rows whose key was already met since the last start. -1 is no key."""
    found, met_at, start = starts.copy(), np.full(keys.max() + 2, -1), 0
    for row, key in enumerate(keys):
        if starts[row] or (key >= 0 and start <= met_at[key] < row - 1):
            found[row], start = True, row
        met_at[key] = row
    return found
