"""What the summary says about a map: what was read, what held at the hour, and what was dropped."""

from collections import defaultdict
from pathlib import Path

from dbl.inputs.osm.conditional import tags_at
from dbl.inputs.osm.data import OsmData, Way, is_timed
from dbl.inputs.osm.links import some_ids
from dbl.inputs.osm.options import OsmOptions
from dbl.inputs.osm.tags import directions, has_part_time_bus_lane
from dbl.inputs.tables.clock import clock_text, service_window
from dbl.inputs.tables.text import counted
from dbl.inputs.tables.usage import tally
from dbl.scenario import Note, Roads

_STEP_S = 900


def summary(path: Path, roads: Roads, data: OsmData, ways: list[Way], applied: int) -> list[Note]:
    """`ways` are those in the network, and `applied` counts its turn restrictions."""
    beside_km = sum(k.length_m for k in roads.links if k.bus_lane and k.lanes) / 1000
    alone_km = sum(k.length_m for k in roads.links if k.reserved and not k.lanes) / 1000
    side_km = sum(k.length_m for k in roads.links if k.side_road) / 1000
    text = (
        f"{path.name}: {counted(len(ways), 'way')}, with {beside_km:.1f} km of bus lane and "
        f"{alone_km:.1f} km of busway or contraflow lane. Turn restrictions: {applied:,}."
    )
    if side_km:
        text += f" Buses also use {side_km:.1f} km of service road, which is no bus lane."
    ids, nodes = {way.id for way in ways}, {node for way in ways for node in way.nodes}
    unfit = sum(ids.issuperset(r.from_ways + r.to_ways) for r in data.restrictions) - applied
    broken = sum(None in way.points for way in ways)
    gates = len(data.gates & nodes)
    return [
        Note("read", text),
        *tally("read", "Barriers that stop cars", len(data.barriers & nodes)),
        *tally("assumed", "Gates with no access tag, taken to stand open", gates),
        *tally("dropped", "Parts of ways whose nodes are missing", broken),
        *tally(
            "dropped",
            "Ways in the file with all their nodes missing, or all but one",
            data.unplaced,
        ),
        *tally("dropped", "Turn restrictions that fit no single turn of the network", unfit),
    ]


def condition_notes(data: OsmData, network: OsmOptions) -> list[Note]:
    ids, nodes = {way.id for way in data.ways}, {node for way in data.ways for node in way.nodes}
    tagged = {
        **{f"way {way.id}": way.tags for way in data.ways},
        **{f"node {id}": tags for id, tags in data.timed_nodes.items() if id in nodes},
        **{f"relation {id}": t for id, (t, ways) in data.timed_turns.items() if ids >= set(ways)},
    }
    start_s, end_s = service_window(network.start, network.end)
    samples = [
        data.moment._replace(seconds=s) for s in (*range(start_s, end_s, _STEP_S), end_s - 1)
    ]
    found = defaultdict(list)
    for name, tags in tagged.items():
        now = tags_at(tags, data.moment)
        if not is_timed(now):
            continue
        found["in force" if now.in_force else "not"].append(name)
        if now.unread:
            found["unread"].append(name)
        if any(tags_at(tags, moment).tags != now.tags for moment in samples):
            found["changing"].append(name)
        if now.lapsed and has_part_time_bus_lane(tags):
            flows = directions(tags, False, data.moment)
            found["no lane"] += [] if any(flow.bus_lane for flow in flows) else [name]
    if not found:
        return []
    when = f"{clock_text(data.moment.seconds)} on {data.moment.day or 'a Tuesday'}"
    text = (
        f"Ways, barriers and turns with conditional tags, as at {when}: "
        f"{len(found['in force']):,} in force and {len(found['not']):,} not."
    )
    unread = "Conditions that are not understood" + (
        "" if data.moment.day else " or need network.date"
    )
    return [Note("read", text)] + [
        Note(kind, f"{what}: {some_ids(found[key])}.")
        for key, kind, what in (
            ("no lane", "read", "Part-time bus lanes that are open to cars then"),
            ("changing", "assumed", "Conditions that change in the window, taken at its middle"),
            ("unread", "dropped", unread),
        )
        if found[key]
    ]
