"""The district's main street with a bus line, and files of observations on it."""

from dataclasses import replace

from dbl.inputs.evidence.gather import read_evidence, with_timetable
from dbl.inputs.gtfs.lines import read_gtfs
from tests.inputs.gtfs.feeds import Feed, Options, district


def observe(folder, files=None, feed=None, **keys):
    """`files` maps names to lines, or to bytes. Returns the service, the evidence and its notes."""
    for name, content in (files or {}).items():
        path = folder / "seen" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else "\n".join(content).encode())
    feed = feed or Feed().trip("WABCE").trip("WABCE", "07:40")
    keys = {"date": "2025-05-13", "observed": files and str(folder / "seen")} | keys
    options = Options(path="roads", gtfs=str(feed.write(folder / "feed")), **keys)
    imported = with_timetable(district(), options)
    return read_evidence(read_gtfs(imported, options)[0], imported, options)


def by_stops(transit, evidence, source="observed"):
    """Each running time under the ids of its two stops."""

    def name(time, call):
        return transit.stops[transit.lines[time.line].calls[call].stop].id

    return {
        name(time, time.from_call) + name(time, time.to_call): time
        for time in evidence.bus_times
        if time.source == source
    }


def seconds(found, source="observed"):
    return {key: time.seconds for key, time in by_stops(*found[:2], source).items()}


def without_feed(transit, roads, path, **keys):
    imported = replace(district(), roads=roads)
    return read_evidence(transit, imported, Options(path="roads", observed=str(path), **keys))
