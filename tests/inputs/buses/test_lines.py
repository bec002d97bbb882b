import pytest

from dbl.errors import InputError
from dbl.inputs.buses.lines import line_labels, named_nodes, read_lines
from dbl.inputs.observations.ridership import apply_ridership
from dbl.inputs.tables.usage import reading
from dbl.scenario import Transit
from tests.inputs.gtfs.feeds import Options
from tests.inputs.model_files import ROADS, tntp, tntp_folder, write
from tests.inputs.road_sketches import box, lonlat, said


def read(folder, text, extra="", **keys):
    found = tntp(tntp_folder(folder, extra=extra, roads=keys.pop("roads", ROADS)), **keys)
    transit, notes = read_lines(write(folder / "lines.csv", text), found)
    runs = {
        line.id: (
            " ".join(found.roads.links[link].id for link in line.links),
            " ".join(transit.stops[call.stop].id for call in line.calls),
        )
        for line in transit.lines
    }
    return runs, transit.lines, notes


def test_a_two_way_line_with_its_stops_headway_and_timetable(tmp_path):
    header = "Line,Nodes,Stops,Headway (min),two_way,load,run_min"
    runs, lines, _ = read(tmp_path, f"{header}\n01,3 6 5,3 5,7.5,yes,20,4\n")
    assert runs == {"01": ("3-6 6-5", "3 5"), "01:back": ("5-6 6-3", "5 3")}
    assert (lines[1].headway_s, lines[1].through_load) == (450, 20)
    assert [(call.position, call.scheduled_s) for call in lines[1].calls] == [(0, 0), (2, 240)]


@pytest.mark.parametrize(
    "nodes", ["3 5", '"3, 5"', "3;5", "3 -> 5", "3.0 5.0", "3 {}/{}".format(*lonlat(3040, 30))]
)
def test_gaps_are_filled_by_the_fastest_path(tmp_path, nodes):
    runs, _, _ = read(tmp_path, f"line_id,nodes,headway_s\na,{nodes},300\n")
    assert runs == {"a": ("3-4 4-5", "3 5")}


def test_a_loop_calls_at_its_terminus_twice(tmp_path):
    runs, _, _ = read(tmp_path, "line_id,nodes,stops,headway_s\na,3 4 5 6 3,3 6,300\n")
    assert runs == {"a": ("3-4 4-5 5-6 6-3", "3 6 3")}


def test_lines_are_clipped_to_the_area(tmp_path):
    text = "line_id,nodes,headway_min\na,3 4 5,5\nb,5 2,5\n"
    runs, _, notes = read(tmp_path, text, bbox=box(500, -100, 2500, 900))
    assert runs == {"a": ("3-4", "3 4")}
    assert "area of these bus lines: a. The whole of these bus lines: b" in said(notes, "dropped")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,3 9,,5", "the network has no node '9'"),
        ("a,3,,5", "nodes must list two or more"),
        ("a,3 3,,5", "nodes must list two or more"),
        ("a,3 4,6,5", "the stop at node 6 is not on the line's route"),
        ("a,3 4,,0", "headway_min must be between"),
        ("a,3 1.5/1.5,,5", "no node lies within 250 m"),
        ("a,6 3,,5", "no road leads from node 6 to node 3"),
    ],
)
def test_refusals(tmp_path, row, message):
    roads = {pair: km for pair, km in ROADS.items() if 6 not in pair}
    with pytest.raises(InputError, match=r"lines\.csv, line 2: " + message):
        read(tmp_path, f"line_id,nodes,stops,headway_min\n{row}\n", "4 6 900 .75 1", roads=roads)


def test_a_heading_is_read_however_it_is_joined_up_or_else_named(tmp_path):
    with reading() as ledger:
        runs, _, _ = read(tmp_path, "line_id,nodes,headway_s,TwoWay,ofset_s\na,3 4,300,yes,9\n")
    assert list(runs) == ["a", "a:back"]
    assert "'ofset_s' is not read; did you mean 'offset_s'" in said(ledger.notes(), "caveat")


def test_a_load_that_no_bus_holds_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: no bus holds 900 riders"):
        read(tmp_path, "line_id,nodes,headway_s,load\na,3 4,300,900\n")


@pytest.mark.parametrize(
    ("rows", "loads"),
    [("a,,480", [20, 20]), ("High St,1,480", [0, 40]), ("a:back,,120\na,,480", [20, 10])],
)
def test_ridership_covers_both_ways_of_a_line(tmp_path, rows, loads):
    _, lines, _ = read(tmp_path, "line_id,name,nodes,headway_s,two_way\na,High St,3 4,300,yes\n")
    table = write(tmp_path / "riders.csv", f"line_id,direction_id,riders_per_hour\n{rows}")
    transit, options = Transit((), lines), Options(path="roads", ridership=str(table))
    loaded, _ = apply_ridership(transit, options, line_labels(tmp_path / "lines.csv", transit))
    assert [line.through_load for line in loaded.lines] == loads


def test_a_node_that_a_line_names_is_kept_however_a_spreadsheet_wrote_its_id(tmp_path):
    (tmp_path / "lines.csv").write_text("line_id,nodes,headway_min\nA,4 5.0,10\n")
    assert named_nodes(str(tmp_path / "lines.csv")) == {"4", "4.0", "5", "5.0"}
