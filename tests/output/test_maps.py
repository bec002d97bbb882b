from dataclasses import replace

import numpy as np

from dbl.output.figures import new_figure
from dbl.output.maps import draw_map, write_map
from dbl.scenario import Note
from dbl.scenario.grid import Grid, grid_scenario

GRID = grid_scenario(Grid(size=3, bus_streets=(1,)))


def test_a_lane_is_drawn_on_its_block_and_to_the_right():
    ax = new_figure().add_subplot()
    draw_map(ax, GRID, np.arange(8) == 0)  # Eastbound, from (0, 400) to (400, 400).
    (lanes,) = (layer for layer in ax.collections if layer.get_label() == "New bus lane")
    x, y = np.concatenate(lanes.get_segments()).T
    assert (x.min(), x.max()) == (0, 400)
    assert ((y > 380) & (y < 400)).all()


def test_a_heat_map_gives_each_link_its_candidates_value():
    heat = draw_map(new_figure().add_subplot(), GRID, values=np.arange(8), limits=(0, 10))
    assert heat.get_array().tolist() == np.repeat(np.arange(8), 2).tolist()
    assert heat.get_clim() == (0, 10)


def test_names_and_caveats_stay_text(tmp_path):
    odd = replace(GRID, name=r"$\frac$ town", notes=(Note("caveat", "Guessed lanes."),))
    write_map(odd, None, tmp_path / "map.svg")
    picture = (tmp_path / "map.svg").read_text()
    assert r"$\frac$ town" in picture
    assert "Guessed lanes." in picture
