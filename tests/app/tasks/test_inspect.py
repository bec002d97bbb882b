import pytest

from dbl.app.config import typed
from dbl.app.runs.context import Context
from dbl.app.tasks import inspect
from dbl.inputs.tables.table import read_table
from dbl.output.records import load_run
from tests.inputs.model_files import tntp_folder, write


def run(tmp_path, *more):
    lines = "line_id,name,nodes,stops,headway_min,run_min\n007,=SUM(A1) [b]$x$,3 4 5,3 5,5,4\n"
    context = Context.create(
        *("task=inspect", "network=tntp", f"network.path={tntp_folder(tmp_path)}"),
        *(f"network.lines={write(tmp_path / 'lines.csv', lines)}", "threads=1", *more),
        folder=tmp_path / "run",
    )
    inspect.run(typed(context.config.task), context)
    return context


def test_the_import_is_shown_with_buses_beside_their_timetable(tmp_path, capsys):
    folder = run(tmp_path, "ltm.dwell_s=0", "ltm.boarding_s=0").folder
    shown = capsys.readouterr().out
    # 2 km at 60 km/h, against the timetable's 4 min.
    assert "Buses take 50% of their timetabled time" in shown
    assert "=SUM(A1) [b]$x$" in shown and "derived from capacity" in shown
    times = read_table(folder / "bus_times.csv")
    assert times.text("line_id") == ["007"] and "'=SUM" in (folder / "bus_times.csv").read_text()
    assert times.numbers("simulated_min") == pytest.approx([2], rel=0.01)
    assert read_table(folder / "nodes.csv").numbers("lon")[1] == pytest.approx(
        4000 / 111_319.5, 1e-4
    )
    assert all((folder / name).stat().st_size for name in ("import.png", "bus_times.png"))
    assert not load_run(folder).outcome.gridlock


def test_the_table_of_candidates_can_be_edited_where_it_lies(tmp_path):
    quick = ("task.simulate=false", "task.figures=false")
    table = run(tmp_path, *quick).folder / "candidates.csv"
    edited = table.read_text(encoding="utf-8").replace("free", "forbidden", 1)
    write(table, edited)
    run(tmp_path, *quick)
    assert table.read_text(encoding="utf-8") == edited
    scenario = run(tmp_path, *quick, f"network.candidates.table={table}").scenario
    assert [candidate.rule for candidate in scenario.candidates] == ["forbidden", "free"]
