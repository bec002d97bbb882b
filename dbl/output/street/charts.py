"""The brief's map, and its charts of time against distance."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from dbl.appraisal.street.along import FEWEST_CARS
from dbl.appraisal.street.layout import cross_streets
from dbl.appraisal.street.study import Study
from dbl.output.street import words

BUS, CAR, GAINS = "#d55e00", "#0072b2", "#7b3294"
# Names on an axis are at least this share of its length apart.
_NAMES_APART = 0.07


def draw_map(ax: Axes, study: Study) -> None:
    """The street, the leading option's measures, and the roads that would gain cars."""
    roads, leading = study.scenario.roads, study.leading
    shapes = [np.array(roads.geometry(link)) for link in range(len(roads.links))]
    street = [link for direction in study.directions for link in direction.links]
    lanes = np.flatnonzero(leading.option.plan)
    built = [link for lane in lanes for link in study.scenario.candidates[lane].links]
    gaining = np.setdiff1d(np.flatnonzero(leading.added_cars >= FEWEST_CARS), street).tolist()
    ax.add_collection(LineCollection(shapes, colors="0.82", linewidths=0.6))
    for links, colour, width, label in (
        (gaining, GAINS, 1.1, "Gains cars"),
        (street, "0.25", 1.4, "The street"),
        (built, BUS, 3.0, f"Option {words.letter(study, leading)}"),
    ):
        if links:
            own = [shapes[link] for link in links]
            ax.add_collection(LineCollection(own, colors=colour, linewidths=width, label=label))
    points = np.vstack([shapes[link] for link in street])
    middle, reach = (points.min(0) + points.max(0)) / 2, np.ptp(points, axis=0).max() / 2 + 300
    (west, south), (east, north) = middle - reach, middle + reach
    ax.set(xlim=(west, east), ylim=(south, north))
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.legend(loc="lower left", fontsize=8, frameon=True, edgecolor="none", handlelength=1.2)


def draw_time_distance(ax: Axes, study: Study, number: int) -> None:
    """A mean bus and car along one direction, today and with the leading option."""
    roads, direction = study.scenario.roads, study.directions[number]
    start_m, end_m = direction.span_m(roads)
    cases = (
        (study.today[number], "today", "--", 1.1),
        (study.leading.along[number], f"option {words.letter(study, study.leading)}", "-", 1.7),
    )
    for along, when, style, width in cases:
        for mode, path, times_s, colour in (
            ("Bus", direction.bus_path, along.bus_s, BUS),
            ("Car", direction.car_path, along.car_s, CAR),
        ):
            if path:
                seconds, metres = direction.journey(roads, path, times_s)
                label = f"{mode}, {when}"
                ax.plot(seconds / 60, metres, style, color=colour, linewidth=width, label=label)
    names = cross_streets(roads, study.street.name)
    ticks: dict[float, str] = {}
    links = (roads.links[k] for k in (*direction.car_path, *direction.bus_path))
    nodes = [node for link in links for node in (link.tail, link.head)]
    for node in filter(names.__contains__, nodes):
        at_m = direction.position_m(roads, node) - start_m
        if all(abs(at_m - other) > _NAMES_APART * (end_m - start_m) for other in ticks):
            ticks[at_m] = textwrap.shorten(names[node], 32, placeholder="…")
    ax.set_yticks(list(ticks), list(ticks.values()), fontsize=8)
    ax.set(xlabel="Minutes on the street", xlim=(0, None), ylim=(0, end_m - start_m))
    ax.grid(color="0.92")
    ax.legend(loc="lower right", fontsize=8, frameon=False)
