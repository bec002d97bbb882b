"""Make a drawn road network fit to simulate: fewer, longer links that allow the same journeys."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from dbl.errors import require
from dbl.inputs.roads.connectivity import usable_links
from dbl.inputs.roads.graph import Origins, RoadGraph
from dbl.inputs.roads.junctions import consolidate_junctions, move_signals_to_junctions
from dbl.inputs.roads.options import SimplifyOptions
from dbl.scenario import Link, Note, Roads

# Stop lines and crossings lie up to this many times `junction_m` from their junction.
_SIGNAL_REACH = 1.5


def simplify_traced(
    roads: Roads, options: SimplifyOptions, keep: Collection[str] = (), driven: Collection[int] = ()
) -> tuple[Roads, list[Note], Origins]:
    """Drop what no journey uses, merge chains of links, and make each junction one node.

    Nodes whose ids are in `keep`, nodes without through traffic and timed signals all survive.
    The links in `driven`, which buses need, are not dropped.
    A signal with no greens only marks a place as signalised, and moves to its junction.
    The `Origins` say what each link and node was made from.
    """
    junction_m, dead_end_m = options.junction_m, options.dead_end_m
    graph = RoadGraph(roads, frozenset(keep))
    graph.driven.update(driven)
    ends = {node for k in driven for node in (roads.links[k].tail, roads.links[k].head)}
    usable = usable_links(roads, graph.named | ends)
    unreachable = [graph.remove(index) for index, used in enumerate(usable) if not used]
    require(graph.links, "no road of the network can be both reached and left")
    # Signals move first: a side street is a reason for a signal even if it is then dropped.
    move_signals_to_junctions(graph, _SIGNAL_REACH * junction_m)
    _merge_chains(graph, junction_m)
    dead_ends = _drop_dead_ends(graph, dead_end_m)
    _merge_chains(graph, junction_m)
    junctions = consolidate_junctions(graph, junction_m)
    require(graph.links, "the whole network is one junction: lower network.simplify.junction_m")
    _merge_chains(graph, junction_m)
    result = graph.to_roads()
    summary = (
        f"Simplified {len(roads.links):,} links to {len(result.links):,} between "
        f"{len(result.nodes):,} nodes. Junctions made of several nodes: {junctions:,}."
    )
    notes = [Note("read", summary)]
    for links, what in (
        (unreachable, "that cannot be reached, or cannot be left"),
        (dead_ends, f"in dead ends shorter than {dead_end_m:g} m (network.simplify.dead_end_m)"),
    ):
        if links:
            km = sum(link.length_m for link in links) / 1000
            notes.append(Note("dropped", f"Links {what}: {len(links):,} ({km:,.1f} km)."))
    return result, notes, graph.origins


def _drop_dead_ends(graph: RoadGraph, dead_end_m: float) -> list[Link]:
    """Cut dead ends back from their tips by up to `dead_end_m`. Those that buses need stay."""
    dropped = []
    cut_m: dict[int, float] = defaultdict(float)
    tips = list(range(len(graph.nodes)))
    while tips:
        tip = tips.pop()
        neighbours = graph.neighbours(tip)
        if len(neighbours) != 1 or graph.is_protected(tip):
            continue
        (root,) = neighbours
        links = [graph.links[index] for index in graph.touching(tip)]
        depth_m = cut_m[tip] + max(link.length_m for link in links)
        last = len(graph.neighbours(root)) == 1
        for_buses = any(k in graph.driven or graph.links[k].bus_lane for k in graph.touching(tip))
        if depth_m < dead_end_m and not last and not for_buses:
            dropped += [graph.remove(index) for index in graph.touching(tip)]
            cut_m[root] = max(cut_m[root], depth_m)
            tips.append(root)
    return dropped


def _merge_chains(graph: RoadGraph, short_m: float) -> None:
    """Remove the nodes at which a road only carries on: like links first, then short odd ones."""
    for limit_m in (0.0, short_m):
        for node in range(len(graph.nodes)):
            pairs = _passing_pairs(graph, node)
            if pairs and all(_can_join(graph.links[a], graph.links[b], limit_m) for a, b in pairs):
                for before, after in pairs:
                    _join(graph, before, after)


def _passing_pairs(graph: RoadGraph, node: int) -> list[tuple[int, int]]:
    """Each link into a node with the one it leads to, or nothing if the node has a purpose."""
    into, out_of = sorted(graph.into[node]), sorted(graph.out_of[node])
    if len(into) != len(out_of) or graph.is_protected(node) or node in graph.signals:
        return []
    pairs = [(a, b) for a in into for b in out_of if graph.links[a].tail != graph.links[b].head]
    plain = len(graph.neighbours(node)) == 2 and len(into) == len(pairs) <= 2
    one_to_one = len({a for a, _ in pairs}) == len({b for _, b in pairs}) == len(pairs)
    barred = any(after in graph.banned[before] for before, after in pairs)
    return pairs if plain and one_to_one and not barred else []


def _can_join(first: Link, second: Link, short_m: float) -> bool:
    if first.bus_lane != second.bus_lane or bool(first.lanes) != bool(second.lanes):
        return False
    alike = all(
        getattr(first, k) == getattr(second, k) for k in ("lanes", "lane_capacity_veh_s", "track")
    )
    return alike or min(first.length_m, second.length_m) < short_m


def _join(graph: RoadGraph, before: int, after: int) -> None:
    """Make one link, with the length and free-flow time of both and the rest of the longer."""
    first, second = graph.links[before], graph.remove(after)
    longer = first if first.length_m >= second.length_m else second
    length_m, time_s = first.length_m + second.length_m, first.free_flow_s + second.free_flow_s
    same_speed = first.speed_m_s == second.speed_m_s or not time_s
    share = first.length_m / length_m if length_m else 1.0
    joined = replace(
        longer,
        id=first.id,
        tail=first.tail,
        head=second.head,
        length_m=length_m,
        speed_m_s=longer.speed_m_s if same_speed else length_m / time_s,
        kerb_share=share * first.kerb_share + (1 - share) * second.kerb_share,
        parking_per_m=share * first.parking_per_m + (1 - share) * second.parking_per_m,
        name=longer.name or first.name or second.name,
        source_ids=tuple(dict.fromkeys((*_sources(first), *_sources(second)))),
        joined_ids=(*first.joined_ids, second.id, *second.joined_ids),
        joined_nodes=(*first.joined_nodes, graph.nodes[first.head].id, *second.joined_nodes),
        shape=(*first.shape, graph.point(first.head), *second.shape),
    )
    graph.put(before, joined)
    graph.origins.parts[first.id] += graph.origins.parts[second.id]
    if after in graph.driven:
        graph.driven.add(before)
    graph.banned[before] = graph.banned.pop(after, set())
    if signal := graph.signals.get(second.head):
        greens = tuple(replace(g, link=before) if g.link == after else g for g in signal.greens)
        graph.signals[second.head] = replace(signal, greens=greens)


def _sources(link: Link) -> tuple[str, ...]:
    return link.source_ids or (link.id,)
