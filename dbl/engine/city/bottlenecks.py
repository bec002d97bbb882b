"""The capacity of each link, as the queueing formula between two loadings takes it."""

import numpy as np

from dbl.arrays import Floats
from dbl.engine.arrays import add_up
from dbl.engine.city.loading import Loading
from dbl.engine.city.routes.kernel import RANDOMNESS
from dbl.engine.city.splits import LEAST_OPEN

# A link's delay is taken for spillback if a link after it is this full of queuing cars,
# and takes this share of its cars.
SPILLING_SHARE, FEEDING_SHARE = 0.4, 0.1
# Buses at stops and waits for gaps can cost this much on a link that is far from full.
UNCROWDED_DELAY_S = 20.0


def by_layout(loading: Loading) -> Floats:
    """The cars a second that each link's lanes and greens could pass, at its mix of turns."""
    roads, links, timings = loading.network.roads, loading.links, loading.timings
    green = (timings["green_s"] / timings["cycle_s"])[roads.lanes["timing"]]
    at_line = add_up(roads.lane_links, loading.lanes["capacity"] * green, len(links))
    loads = np.zeros(loading.link_flows.shape)
    np.maximum.at(loads, roads.lane_links, loading.ratios / green)
    plain = np.minimum(at_line, links["capacity"]) / loading.network.settings.step_s + 1e-6
    return np.clip((loading.link_flows + 1e-9) / (loads + 1e-9), plain * LEAST_OPEN, plain)


def by_delay(loading: Loading) -> Floats:
    """The same, or if less, the capacity at which the formula gives the measured delay past red.

    That finds the links which have a blocked lane. A link that is held up by the queue of the
    next one is no bottleneck itself.
    """
    network, links, flows = loading.network, loading.links, loading.link_flows
    roads, period_s = network.roads, network.settings.window_hours * 3600
    delayed_s = links["delayed"] * network.settings.step_s
    red_s = (loading.timings["cycle_s"] - loading.timings["green_s"])[roads.link_timings]
    delay_s = delayed_s / (flows * network.studied_s + 1)
    delay_s[:-1] -= red_s / 2 + UNCROWDED_DELAY_S
    full = delayed_s > SPILLING_SHARE * period_s * links["storage"]
    feeds = loading.traffic["turns"]["share"] > FEEDING_SHARE
    turn, run = np.nonzero(full[roads.turns["link"]] & feeds)
    delay_s[roads.graph.owners[turn], run] = 0
    delay_s = np.maximum(delay_s, 1e-6)
    growth = delay_s * (1 + 2 * delay_s / period_s)
    root = np.sqrt((delay_s * flows) ** 2 + 4 * RANDOMNESS * flows * growth)
    capacities = (delay_s * flows + root) / (2 * growth)
    capacities[(flows < 1e-3) | (delay_s < 1)] = np.inf
    return np.minimum(by_layout(loading), capacities)
