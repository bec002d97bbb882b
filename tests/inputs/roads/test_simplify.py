import random
from dataclasses import replace
from itertools import product

import pytest

from dbl.inputs.roads.connectivity import car_core
from dbl.inputs.roads.options import SimplifyOptions
from dbl.inputs.roads.simplify import simplify_traced
from dbl.scenario import Green, Link, Node, Roads, Signal
from tests.inputs.road_sketches import network, said

LINE = {"a": (0, 0), "b": (200, 0), "c": (400, 0), "d": (600, 0)}


def simplified(roads, keep=(), **keys):
    return simplify_traced(roads, SimplifyOptions(junction_m=30, **keys), keep)[0]


def by_ends(roads):
    return {roads.nodes[k.tail].id + roads.nodes[k.head].id: k for k in roads.links}


def journeys(roads, u_turns=False):
    """The pairs of end nodes between which a car can legally drive."""
    found = set()
    for start in (index for index, node in enumerate(roads.nodes) if not node.through):
        seen, stack = set(), list(roads.exits[start])
        while stack:
            if (link := stack.pop()) not in seen:
                seen.add(link)
                stack += roads.turns[link]
                if u_turns and roads.nodes[head := roads.links[link].head].through:
                    stack += [k for k in roads.exits[head] if (link, k) not in roads.banned_turns]
        heads = (roads.nodes[roads.links[link].head] for link in seen)
        found |= {(roads.nodes[start].id, head.id) for head in heads if not head.through}
    return {pair for pair in found if pair[0] != pair[1]}


def test_a_chain_keeps_its_length_time_shape_and_source_ids():
    roads = simplified(network(LINE, "abc", ("cd", {"speed_m_s": 5.0}), ends="ad"))
    out, back = by_ends(roads)["ad"], by_ends(roads)["da"]
    assert len(roads.links) == 2
    assert (out.length_m, out.free_flow_s) == pytest.approx((600, 20 + 20 + 40))
    assert (out.source_ids, back.source_ids) == (("ab", "bc", "cd"), ("dc", "cb", "ba"))
    assert back.shape == ((400, 0), (200, 0))


@pytest.mark.parametrize("change", [{"lanes": 1}, {"bus_lane": True}])
def test_a_real_change_of_road_is_kept(change):
    roads = simplified(network(LINE, "ab", ("bcd", change), ends="ad"))
    assert set(by_ends(roads)) == {"ab", "ba", "bd", "db"}


@pytest.mark.parametrize("length_m", [0, 3])
def test_a_tiny_narrow_link_is_no_bottleneck(length_m):
    places = LINE | {"c": (200 + length_m, 0)}
    roads = simplified(network(places, "ab", ("bc", {"lanes": 1}), "cd", ends="ad"))
    assert [(link.lanes, link.length_m) for link in roads.links] == [(2, 600)] * 2


def test_parallel_links_stay_apart():
    busway = (">bc", {"lanes": 0, "bus_lane": True})
    roads = simplified(network(LINE, ">abcd", busway, ends="ad"))
    assert sorted(link.lanes for link in roads.links) == [0, 2, 2, 2]


def test_named_nodes_and_timed_signals_survive():
    places = LINE | {"e": (610, 0), "f": (900, 0)}
    roads = network(places, ">abcdef", ends="af")
    roads = replace(roads, signals=(Signal(3, 60.0, (Green(2, 5.0, 30.0),), 7.0),))
    result = simplified(roads, keep={"b"})
    (signal,) = result.signals
    assert set(by_ends(result)) == {"ab", "bd", "df"}
    assert result.links[signal.greens[0].link] == by_ends(result)["bd"]
    assert (signal.offset_s, signal.greens[0].start_s) == (7, 5)


def dual_crossing(**keys):
    """A street (s to n) crosses the two carriageways of a road, 20 m apart."""
    places = {"p": (0, -10), "q": (0, 10), "s": (0, -300), "n": (0, 300)}
    places |= {"w": (-300, -10), "e": (300, -10), "E": (300, 10), "W": (-300, 10)}
    return network(places, ">wpe", ">EqW", "spqn", ends="snweEW", **keys)


def test_a_dual_carriageway_crossing_becomes_one_signalised_node():
    roads = simplified(dual_crossing(signals="pq"))
    links = by_ends(roads)
    assert (len(roads.links), len(roads.signals)) == (8, 1)
    assert links["sp"].length_m + links["pn"].length_m == pytest.approx(600)
    assert links["wp"].length_m + links["pe"].length_m == pytest.approx(600, abs=0.5)


def test_a_turn_banned_inside_a_junction_stays_banned():
    roads = dual_crossing(banned=["wpq"])
    after = journeys(simplified(roads))
    assert after == journeys(roads)
    assert {end for start, end in after if start == "w"} == {"e", "s"}


def test_a_row_of_short_blocks_does_not_collapse_into_a_point():
    places = {chr(97 + k): (25 * k, 0) for k in range(12)}
    places |= {chr(65 + k): (25 * k, 400) for k in range(12)}
    sides = [chr(97 + k) + chr(65 + k) for k in range(12)]
    roads = simplified(network(places, "abcdefghijkl", *sides, ends="ABCDEFGHIJKL"))
    assert sum(node.through for node in roads.nodes) == 4


def test_what_cannot_be_reached_or_left_is_dropped_and_reported():
    places = LINE | {"x": (200, 900), "y": (400, 900), "i": (0, 2000), "j": (50, 2000)}
    roads = network(places, "abcd", ">bx", ">yc", "ij", ends="ad")
    result, notes, _ = simplify_traced(roads, SimplifyOptions())
    assert set(by_ends(result)) == {"ad", "da"}
    assert "cannot be left: 4 (1.9 km)" in said(notes, "dropped")


def test_both_banks_of_a_river_are_kept():
    places = LINE | {"x": (0, 900), "y": (500, 900)}
    assert len(simplified(network(places, "abcd", "xy", ends="adxy")).links) == 4


@pytest.mark.parametrize(
    ("depth_m", "keys", "keep", "kept"),
    [
        (100, {}, "", False),
        (400, {}, "", True),
        (100, {}, "x", True),
        (100, {"lanes": 0, "bus_lane": True}, "", True),
    ],
)
def test_only_pointless_dead_ends_go(depth_m, keys, keep, kept):
    roads = network(LINE | {"x": (200, depth_m)}, "abcd", ("bx", keys), ends="ad")
    assert ("bx" in by_ends(simplified(roads, keep))) == kept


def test_the_car_core_leaves_out_what_only_buses_reach():
    places = LINE | {"x": (200, 400), "y": (400, 400)}
    roads = network(places, "abcd", (">bx", {"lanes": 0, "bus_lane": True}), ">xyc")
    assert {roads.nodes[node].id for node in car_core(roads)} == set("abcd")


def random_town(seed):
    """A grid with some tiny blocks, one-way streets, busways and banned turns."""
    rng = random.Random(seed)
    xs, ys = (
        [sum(gaps[:k]) for k in range(6)]
        for gaps in ([rng.choice((8, 20, 150)) for _ in range(5)] for _ in range(2))
    )
    cells = list(product(range(6), repeat=2))
    nodes = tuple(Node(f"{i},{j}", xs[i], ys[j], not {i, j} & {0, 5}) for i, j in cells)
    links = []
    for (a, (i, j)), (b, (k, m)) in product(enumerate(cells), repeat=2):
        if abs(i - k) + abs(j - m) == 1 and (nodes[a].through or nodes[b].through):
            lanes = rng.choice((None, 0, 1, 2, 2, 2, 2))
            length_m = abs(xs[i] - xs[k]) + abs(ys[j] - ys[m])
            if lanes is not None:
                links.append(Link(f"{a}-{b}", a, b, length_m, 10.0, lanes, bus_lane=not lanes))
    turns = [(a, b) for a, x in enumerate(links) for b, y in enumerate(links) if x.head == y.tail]
    return Roads(nodes, tuple(links), banned_turns=frozenset(rng.sample(turns, 8)))


@pytest.mark.parametrize("seed", range(40))
def test_simplifying_allows_the_same_journeys(seed):
    roads = random_town(seed)
    result = simplified(roads, dead_end_m=0)
    # Driving round a block to turn back becomes a U-turn once the block is merged away.
    assert journeys(roads) <= journeys(result, u_turns=True)
    assert journeys(result) <= journeys(roads, u_turns=True)
    assert all(link.length_m > 0 for link in result.links)
