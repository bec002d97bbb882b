import numpy as np
import pytest
import shapely

from dbl.inputs.demand.gateways import find_gateways
from dbl.inputs.demand.zones import ACCESS_NODES, Streets, attach, cluster, kmeans
from dbl.scenario import Demand, Zone
from tests.inputs.road_sketches import network, said
from tests.inputs.towns import town


def places(roads, zone):
    return [(roads.nodes[node].x, roads.nodes[node].y) for node in zone.nodes]


def test_points_and_polygons_get_several_nodes_of_their_own():
    imported = town()
    shapes = [shapely.box(-10, -10, 210, 810), shapely.Point(800, 0), shapely.Point(800, 800)]
    zones, index = attach(imported.roads, ["007", "b", "c"], shapes)
    assert [zone.id for zone in zones] == ["007", "b", "c"]
    assert index.tolist() == [0, 1, 2]
    west, south, north = (places(imported.roads, zone) for zone in zones)
    assert all(3 <= len(nodes) <= ACCESS_NODES for nodes in (west, south, north))
    assert all(x <= 200 for x, _ in west)
    assert all(y <= 400 for _, y in south) and all(y >= 400 for _, y in north)
    assert len({*west, *south, *north}) == len(west) + len(south) + len(north)


def test_places_on_one_node_share_a_zone_and_far_ones_have_none():
    imported = town()
    shapes = [shapely.Point(x, 0).buffer(5) for x in (5000, 20, 40, 1200, 790)]
    zones, index = attach(imported.roads, list("abcde"), shapes, imported.area)
    assert [zone.id for zone in zones] == ["b", "e"]
    assert index.tolist() == [-1, 0, 0, -1, 1]


def test_trips_start_neither_on_motorways_nor_where_cars_cannot_leave():
    points = {name: (100 * n, 100 * (n % 2)) for n, name in enumerate("abcdefg")}
    busway = ("bf", {"lanes": 0, "bus_lane": True})
    roads = network(points, "abcd", ("de", {"road_class": "motorway"}), busway, ">bg")
    assert [roads.nodes[node].id for node in Streets(roads).nodes] == list("abc")


def test_kmeans_finds_separate_groups():
    rng = np.random.default_rng(0)
    truth = np.arange(200) % 4
    xy = np.array([(0, 0), (1000, 0), (0, 3000), (2000, 2000)])[truth] + rng.normal(0, 50, (200, 2))
    groups = kmeans(xy, rng.uniform(1, 2, 200), 4)
    assert len(set(groups)) == len(set(zip(groups, truth, strict=True))) == 4
    assert kmeans(np.full((5, 2), 0.1), np.arange(1.0, 6), 3).tolist() == [0] * 5


@pytest.mark.parametrize("seed", range(5))
def test_clustering_keeps_every_trip_and_node_and_gateways_apart(seed):
    rng = np.random.default_rng(seed)
    zones = tuple(Zone(str(n), (n,), *rng.uniform(0, 1000, 2), gateway=n < 8) for n in range(30))
    demand = Demand(zones, rng.random((30, 30)) * (rng.random(30) < 0.8))
    count = int(rng.integers(2, 20))
    merged, notes = cluster(demand, count)
    assert len(merged.zones) == count
    assert sorted(node for zone in merged.zones for node in zone.nodes) == list(range(30))
    for row, origin in enumerate(merged.zones):
        assert {node < 8 for node in origin.nodes} == {origin.gateway}
        for column, destination in enumerate(merged.zones):
            block = demand.trips_per_s[np.ix_(origin.nodes, destination.nodes)]
            assert merged.trips_per_s[row, column] == pytest.approx(block.sum())
    assert f"30 zones were merged into {count}" in said(notes, "assumed")
    assert cluster(demand, 30) == (demand, [])


def test_a_gateway_joins_both_carriageways_but_not_a_side_street():
    points = {"i": (0, 0), "o": (0, 30), "s": (0, 120), "a": (200, 0), "b": (200, 120)}
    main, side = {"road_class": "primary"}, {"road_class": "residential", "lanes": 1}
    roads = network(points, (">iao", main), ("sba", side), ends="ios")
    (avenue, street), covered = find_gateways(roads, (0, 1, 2), 5)
    assert (avenue.zone.nodes, street.zone.nodes, covered) == ((0, 1), (2,), pytest.approx(1))
    assert avenue.inbound == avenue.outbound > 10 * street.inbound
    (only,), covered = find_gateways(roads, (0, 1, 2), 1)
    assert only == avenue and 0.9 < covered < 1
