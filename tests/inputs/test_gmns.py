import openpyxl
import pytest

from dbl.errors import InputError
from dbl.inputs.roads.options import SimplifyOptions
from dbl.inputs.tables.usage import reading
from dbl.pipeline.sources import GmnsNetwork, MatrixDemand
from tests.inputs.model_files import LINKS, NODES, by_id, gmns
from tests.inputs.road_sketches import box, lonlat, said

ENDS = "link_id,from_node_id,to_node_id"
MOVEMENTS = """mvmt_id,node_id,ib_link_id,ob_link_id,type
we,c,w,e,thru
wn,c,w,n,left
ew,c,e,w,thru
ns,c,n,s,thru
sw,c,s,w,left
"""
TIMINGS = {
    "movement": MOVEMENTS,
    "signal_timing_plan": """timing_plan_id,controller_id,time_day,cycle_length
other,1,,
peak,1,01111100_0600_0900,80
""",
    "signal_timing_phase": "timing_phase_id,timing_plan_id,signal_phase_num,min_green,max_green,"
    """clearance,ring,barrier,position
a,peak,1,10,,4,1,1,1
b,peak,2,26,,4,1,1,2
c,peak,6,40,,4,2,1,1
d,peak,4,32,,4,1,2,1
e,other,2,5,20,5,1,1,1
f,other,4,5,15,5,1,2,1
""",
    "signal_phase_mvmt": "timing_phase_id,mvmt_id\n"
    "a,wn\nb,ew\nc,we\nd,ns\nd,sw\nd,\ne,we\ne,ew\nf,ns\nf,sw\n",
    "signal_coordination": "timing_plan_id,controller_id,coord_phase,coord_ref_to,offset\n"
    "peak,1,2,begin_of_yellow,50\n",
}


def greens(roads):
    (signal,) = roads.signals
    return {roads.links[g.link].id: (g.start_s, g.duration_s) for g in signal.greens}


def test_undirected_links_run_both_ways_without_a_config(tmp_path):
    roads = gmns(tmp_path).roads
    there, back = by_id(roads)["w"], by_id(roads)["w:back"]
    assert (there.tail, there.head, back.source_ids) == (back.head, back.tail, ("w",))
    assert (back.length_m, back.speed_m_s, back.lanes) == pytest.approx((1000, 10, 2))
    assert back.lane_capacity_veh_s == 0.5 and not back.lanes_assumed


def test_every_table_may_be_a_workbook(tmp_path):
    expected = gmns(tmp_path, demand="zone,w,e\nw,0,60\ne,30,0\n", **TIMINGS).roads
    for file in list(tmp_path.iterdir()):
        book = openpyxl.Workbook()
        for line in file.read_text().splitlines():
            book.active.append(line.split(","))
        book.save(file.with_suffix(".xlsx"))
    network = GmnsNetwork(path=str(tmp_path), simplify=None)
    with pytest.raises(InputError, match=r"link\.csv and link\.xlsx: keep one"):
        network.read()
    for file in list(tmp_path.glob("*.csv")):
        file.unlink()
    assert network.read().roads == expected
    assert MatrixDemand().read(network.read())[0].trips_per_hour == pytest.approx(90)


def test_ids_are_kept_as_typed(tmp_path):
    nodes = NODES.replace("\nw,", "\n007,").replace("\ne,", "\n7,").replace("\nc,", "\n0,")
    roads = gmns(tmp_path, node=nodes, link=f"{ENDS}\n01,007,0\n1,0,7\nA b,7,007\n").roads
    ends = {k.id: (roads.nodes[k.tail].id, roads.nodes[k.head].id) for k in roads.links}
    assert ends == {"01": ("007", "0"), "1": ("0", "7"), "A b": ("7", "007")}


def test_uses_decide_what_is_a_road_a_busway_or_a_bus_lane(tmp_path):
    found = gmns(
        tmp_path,
        link=f"""{ENDS},allowed_uses,lanes,facility_type
road,w,c,MOTOR,3,
busway,c,e,"bus, bike",1,
path,c,n,"WALK, BIKE",,
track,c,s,,,light_rail
shut,s,c,all,0,
loop,c,c,all,1,
""",
        use_group='use_group,uses\nmotor,"private, bus"\nprivate,"sov, truck"\n',
        lane="link_id,lane_num,allowed_uses\nroad,1,all\nroad,2,all\nroad,3,bus\nroad,4,parking\n",
    )
    kinds = {link.id: (link.lanes, link.bus_lane) for link in found.roads.links}
    assert kinds == {"road": (2, True), "busway": (0, True)}
    assert all(name in said(found.notes, "dropped") for name in ("path", "track", "shut", "loop"))


def test_blanks_take_defaults_and_a_whole_links_capacity_is_shared(tmp_path):
    header = f"{ENDS},length,lanes,free_speed,capacity,facility_type"
    found = gmns(
        tmp_path, link=f"{header}\na,w,c,,,,,Freeway\nb,c,e,1,,50,7200,\nc,c,n,1,3,50,6000,"
    )
    a, b, c = found.roads.links
    assert (a.length_m, a.speed_m_s * 3.6, a.lanes) == pytest.approx((1000, 100, 2), rel=1e-4)
    assert [(k.lanes, round(k.lane_capacity_veh_s * 3600)) for k in (b, c)] == [
        (4, 1800),
        (3, 2000),
    ]
    assert [k.lanes_assumed for k in (a, b, c)] == [True, True, False]
    assert "1 of 3 links have no speed" in said(found.notes, "assumed")


def lanes_of(found):
    return {k.id: (k.lanes, round(k.lane_capacity_veh_s * 3600)) for k in found.roads.links}


def test_a_stated_lane_count_beats_a_days_capacity(tmp_path):
    link = f"{ENDS},lanes,capacity,facility_type\na,w,c,1,14400,\nb,c,e,1,9000,connector\n"
    found = gmns(tmp_path, link=link)
    assert lanes_of(found) == {"a": (1, 1800), "b": (5, 1800)}
    assert not found.roads.links[0].lanes_assumed
    assert "capacity of 1 link (a) is more than" in said(found.notes, "caveat")
    assert lanes_of(gmns(tmp_path, {"lanes_from": "capacity"}, link=link))["a"] == (8, 1800)


def test_a_column_of_whole_links_capacities_is_shared_on_every_link(tmp_path):
    link = f"{ENDS},lanes,capacity\na,w,c,2,3600\nb,c,e,3,4500\nc,c,n,2,1600\n"
    assert lanes_of(gmns(tmp_path, link=link)) == {"a": (2, 1800), "b": (3, 1500), "c": (2, 800)}


def test_the_lane_table_adds_bus_lanes_but_not_turn_pockets(tmp_path):
    found = gmns(
        tmp_path,
        link=f"{ENDS},lanes,facility_type\na,w,c,2,\nb,c,e,,\nc,c,n,,arterial\nd,c,s,1,\n",
        lane="link_id,lane_num,allowed_uses\na,1,all\na,2,all\na,3,bus\nb,-1,all\nb,1,all\n"
        'c,2,bus\nd,1,all\nd,2,"hov2, bus"\n',
    )
    kinds = {link.id: (link.lanes, link.bus_lane) for link in found.roads.links}
    assert kinds == {"a": (2, True), "b": (1, False), "c": (1, True), "d": (1, False)}
    assert "1 of 4 links have other lanes in lane.csv" in said(found.notes, "assumed")
    assert "(HOV) rule on links d" in said(found.notes, "dropped")


@pytest.mark.parametrize("blank", ["NaN", "NA", "null"])
def test_nan_and_na_are_blanks(tmp_path, blank):
    columns = "name,directed,length,lanes,capacity,geometry,geometry_id,allowed_uses,toll"
    found = gmns(
        tmp_path,
        node=f"node_id,x_coord,y_coord,zone_id,ctrl_type\nw,0,0,{blank},{blank}\nc,0.01,0,,\n",
        link=f"{ENDS},{columns}\n1,w,c{f',{blank}' * 9}\n",
        geometry='geometry_id,geometry\ng,"LINESTRING (0 0, 1 1)"\n',
        config=f"long_length,speed,crs\n{blank},{blank},{blank}\n",
    )
    (link,) = found.roads.links
    assert (link.name, link.lanes, link.length_m) == ("", 1, pytest.approx(1113, abs=1))
    assert (found.zones, said(found.notes, "dropped")) == ((), "")


def test_headings_that_a_shapefile_cut_short_are_read(tmp_path):
    header = "link_id,from_node_,to_node_id,facility_t,allowed_us"
    found = gmns(tmp_path, link=f"{header}\na,w,c,freeway,auto\nb,c,e,,walk\n")
    assert [(link.id, link.road_class) for link in found.roads.links] == [("a", "motorway")]


def test_a_column_that_is_not_read_is_named(tmp_path):
    with reading() as ledger:
        gmns(tmp_path, link=f"{ENDS},grade,jurisdiction,lanes\na,w,c,4,city,\n")
    assert [note.text for note in ledger.notes()] == [
        "Columns of link.csv that are not read: grade."
    ]


@pytest.mark.parametrize(
    ("latitude", "length", "crs"), [(40, 1453, ""), (60, 2.22, ""), (0, 1600, ""), (0, 7000, 4326)]
)
def test_stretched_lengths_give_way_to_the_geometry_and_speeds_stay(
    tmp_path, latitude, length, crs
):
    nodes = f"node_id,x_coord,y_coord\na,9,{latitude}\nb,9,{latitude + 0.01}\n"
    link = f"{ENDS},length,free_speed\n1,a,b,{length},40\n"
    (found,) = gmns(tmp_path, node=nodes, link=link, config=f"crs\n{crs}\n").roads.links
    assert (found.length_m, found.speed_m_s * 3.6) == (pytest.approx(1110, abs=5), 40)


def test_small_local_axes_are_not_taken_for_degrees(tmp_path):
    tables = {
        "node": "node_id,x_coord,y_coord\na,1.0,2\nb,1.2,2\n",
        "link": f"{ENDS},length\n1,a,b,0.2\n",
    }
    with pytest.raises(InputError, match=r"network\.crs=local and network\.length_unit"):
        gmns(tmp_path, **tables)
    for keys in ({"crs": "local"}, {"length_unit": "km"}):
        roads = gmns(tmp_path, keys, **tables).roads
        assert (roads.crs, roads.links[0].length_m) == (None, 200)
        assert roads.nodes[1].x - roads.nodes[0].x == pytest.approx(200)


def test_tolls_penalties_and_signs_are_named_as_dropped(tmp_path):
    found = gmns(
        tmp_path,
        node=NODES.replace("y_coord", "y_coord,ctrl_type").replace("c,0.0,0.0", "c,0,0,4_stop"),
        link=f"{ENDS},toll\nw,w,c,0\ne,c,e,1.5\nn,c,n,\n",
        movement="mvmt_id,node_id,ib_link_id,ob_link_id,penalty\nwe,c,w,e,0\nwn,c,w,n,12\n",
        lane="",
    )
    for text in (
        "tolls of links e.",
        "signs at nodes c:",
        "penalties of movements wn.",
        "lane.csv",
    ):
        assert text in said(found.notes, "dropped")


def test_geometry_in_its_own_file_serves_both_directions(tmp_path):
    points = ((-1000, 0), (-1000, 500), (0, 500), (0, 0))
    course = ", ".join("{} {}".format(*lonlat(*point)) for point in points)
    there, back = gmns(
        tmp_path,
        link=f"{ENDS},geometry_id\na,w,c,g\nb,c,w,g\n",
        geometry=f'geometry_id,geometry\ng,"LINESTRING ({course})"\n',
    ).roads.links
    assert there.length_m == pytest.approx(2000, rel=1e-4)
    assert there.shape == back.shape[::-1] and there.shape[0][0] == pytest.approx(-1000, abs=0.1)


def test_feet_declared_as_miles_are_refused_until_the_key_settles_it(tmp_path):
    tables = {"config": "long_length,speed\nmile,mph\n", "link": LINKS.replace(",1,2,", ",3281,2,")}
    with pytest.raises(InputError, match=r"config\.csv.*network\.length_unit=ft"):
        gmns(tmp_path, **tables)
    link = gmns(tmp_path, {"length_unit": "ft"}, **tables).roads.links[0]
    assert (link.length_m, link.speed_m_s) == pytest.approx((1000, 36 * 0.44704), rel=1e-4)


def test_projected_coordinates_are_placed_by_the_crs(tmp_path):
    tables = {
        "node": "node_id,x_coord,y_coord\na,500000,0\nb,501000,0\n",
        "link": f"{ENDS},length\n1,a,b,1000\n",
    }
    assert gmns(tmp_path, **tables).roads.crs is None
    assert "+lon_0=3.00" in gmns(tmp_path, config="crs\n32631\n", **tables).roads.crs
    with pytest.raises(InputError, match=r"do not fit EPSG:4326: set network\.crs"):
        gmns(tmp_path, config="crs\n4326\n", **tables)


def test_an_approach_may_make_only_the_movements_that_it_lists(tmp_path):
    roads = gmns(tmp_path, movement=MOVEMENTS.replace("ns,c,n,s,thru\n", "")).roads
    turns = {
        k.id: {roads.links[t].id[0] for t in roads.turns[i]} for i, k in enumerate(roads.links)
    }
    assert (turns["w"], turns["s"], turns["n"]) == ({"e", "n"}, {"w"}, {"w", "e", "s"})


def test_rings_and_barriers_give_each_approach_its_through_green(tmp_path):
    roads = gmns(tmp_path, **TIMINGS).roads
    assert greens(roads) == {"w": (0, 40), "e": (14, 26), "n": (44, 32), "s": (44, 32)}
    # Phase 2 turns yellow 40 s into the cycle, and that moment is at 50 s.
    assert (roads.signals[0].cycle_s, roads.signals[0].offset_s) == (80, 10)


@pytest.mark.parametrize("keys", [{"start": "10:00", "end": "11:00"}, {"date": "2024-06-02"}])
def test_outside_its_times_the_actuated_plan_runs(tmp_path, keys):
    roads = gmns(tmp_path, keys, **TIMINGS).roads
    assert roads.signals[0].cycle_s == 45
    assert greens(roads)["n"] == (25, 15)
    stages = roads.signals[0].stages
    assert [(k.max_s, k.min_s < k.max_s, k.coordinated) for k in stages][-1] == (15, True, False)


def test_phases_that_miss_the_cycle_are_reordered_or_scaled(tmp_path):
    scrambled = TIMINGS["signal_timing_phase"].replace("c,peak,6,40,,4,2,1", "c,peak,6,40,,4,2,2")
    found = gmns(tmp_path, **TIMINGS | {"signal_timing_phase": scrambled})
    assert greens(found.roads)["w"] == (0, 40) and "NEMA" in said(found.notes, "assumed")
    longer = TIMINGS["signal_timing_plan"].replace(",80", ",120")
    found = gmns(tmp_path, **TIMINGS | {"signal_timing_plan": longer})
    assert greens(found.roads)["w"] == (0, 60) and "scaled" in said(found.notes, "assumed")


def test_two_signal_nodes_of_one_junction_get_one_default_plan(tmp_path):
    nodes = NODES.replace("y_coord", "y_coord,ctrl_type").replace("c,0.0,0.0", "c,0,0,signal")
    nodes += "d,{},{},1\n".format(*lonlat(10, 0))
    links = LINKS.replace("e,e,c", "e,e,d").replace("s,s,c", "s,s,d") + "cd,c,d,0,0.01,2,36,1800\n"
    roads = gmns(tmp_path, {"simplify": SimplifyOptions(20, 0)}, node=nodes, link=links).roads
    plan = greens(roads)
    assert len(roads.links) == 8 and plan["w"] == plan["e"] != plan["n"] == plan["s"]


def test_a_centroid_stands_for_its_zone_and_carries_no_through_traffic(tmp_path):
    rows = NODES.splitlines()
    nodes = "\n".join([f"{rows[0]},zone_id", *map(",".join, zip(rows[1:], "AABB ", strict=True))])
    links = f"{ENDS},directed,facility_type\n1,w,c,0,connector\n2,c,e,0,\n3,c,n,0,\n"
    found = gmns(tmp_path, node=nodes, link=links)
    members = {z.id: [found.roads.nodes[n].id for n in z.nodes] for z in found.zones}
    assert members == {"A": ["w"], "B": ["e", "n"]}
    assert [node.id for node in found.roads.nodes if not node.through] == ["w"]


def test_a_box_cuts_links_at_its_edge_and_keeps_signals_and_bans(tmp_path):
    found = gmns(tmp_path, {"bbox": box(-400, -1100, 1100, 1100)}, **TIMINGS)
    (gateway,) = found.boundary
    link = by_id(found.roads)["w"]
    assert (link.tail, link.length_m) == (gateway, pytest.approx(400, rel=1e-3))
    assert greens(found.roads)["w"] == (0, 40)
    assert len(found.roads.banned_turns) == len(gmns(tmp_path).roads.banned_turns)
    with pytest.raises(InputError, match=r"no road lies in.*spans about \[-0.0090"):
        gmns(tmp_path, {"bbox": (5, 5, 6, 6)})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"link": f"{ENDS}\n1,c,x\n"}, r"link\.csv, line 2: to_node_id must be a node of node"),
        ({"link": f"{ENDS}\n1,c,w\n1,c,e\n"}, "line 3: link_id '1' is already on line 2"),
        ({"link": f"{ENDS},geometry\n1,c,w,LINE\n"}, "line 2: the geometry is not WKT"),
        ({"link": f"{ENDS},allowed_uses\n1,c,w,walk\n"}, "no link that is open to cars or buses"),
        (
            TIMINGS
            | {
                "signal_timing_phase": "timing_phase_id,timing_plan_id\n"
                + "".join(f"{p},peak\n" for p in "abcdef")
            },
            "line 2: a phase needs a min_green",
        ),
        ({"link": f"{ENDS},capacity\n1,c,w,1.8\n"}, "the median capacity is 1.8"),
        ({"link": ENDS}, r"has no link\.csv, or it has no rows"),
        ({"config": "speed\nknots\n"}, r"network\.speed_unit"),
        ({"movement": MOVEMENTS + "x,w,e,n,left\n"}, "line 7: link e does not lead into link n"),
    ],
)
def test_refusals(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        gmns(tmp_path, **tables)
