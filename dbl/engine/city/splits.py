"""What the flows ask of each lane, and the greens that assumed signals give them.

Arrays have a column for each run.
"""

import numpy as np

from dbl.arrays import Floats
from dbl.engine.arrays import Ints, Records, add_up
from dbl.engine.city.kernels.lanes import SNEAKERS_VEH
from dbl.engine.city.kernels.layout import NONE
from dbl.engine.city.kernels.signals import LEAST_GREEN_S
from dbl.engine.city.network import Network

# The most of a cycle's green that all phases' least greens may take.
LEAST_GREENS_SHARE = 0.75
# A turn that gives way is taken to be open at least this often.
LEAST_OPEN = 0.05
_LEVELLINGS = 5


def flow_ratios(network: Network, links: Records, lanes: Records, turn_flows: Floats) -> Floats:
    """Each lane's flow over its saturation flow, with turns shared so as to level their lanes."""
    roads, settings = network.roads, network.settings
    turn, lane = roads.uses["turn"], roads.uses["lane"]
    mixed = 1 - roads.designs["bus_lane"][links["design"][roads.graph.owners].astype(np.int64)]
    flows = turn_flows + settings.bus_pcu * _buses_by_turn(network)[:, None] * mixed
    saturation = np.maximum(lanes["capacity"] / settings.step_s, 1e-9)
    possible = add_up(turn, saturation[lane], len(turn_flows))
    needed = flows / roads.turns["rate"][:, None]
    yielding = np.flatnonzero(roads.turns["foe_to"] > roads.turns["foe_from"])
    needed[yielding] /= _open_shares(network, yielding, turn_flows, possible)
    needed = needed[turn]
    weights = lanes["width"][lane].astype(np.float64)
    for _ in range(_LEVELLINGS):
        weights /= add_up(turn, weights, len(turn_flows))[turn]
        ratios = add_up(lane, needed * weights, len(lanes)) / saturation
        weights /= ratios[lane] + 1e-3
    return ratios


def _open_shares(network: Network, yielding: Ints, flows: Floats, possible: Floats) -> Floats:
    """The share of its green in which each of these turns finds gaps, at steady flows.

    At a signal it waits for the oncoming queue to clear, and a few cars leave as the green ends.
    """
    roads, signals = network.roads, network.signals
    turns, foes = roads.turns[yielding], roads.foes
    owners = np.repeat(np.arange(len(turns)), turns["foe_to"] - turns["foe_from"])
    streams = flows[foes["turn"]] * foes["weight"][:, None]
    loads = np.minimum(streams / (possible[foes["turn"]] + 1e-9), 0.99)
    gaps_s = (network.settings.gap_s + foes["extra_s"])[:, None]
    usable = np.exp(add_up(owners, np.log1p(-loads) + loads - streams * gaps_s, len(turns)))
    load = np.minimum(add_up(owners, loads, len(turns)), 0.99)
    protected_s = np.add.reduceat(signals.green_s * signals.window_protected, signals.window_from)
    cycle_s, green_s, protected_s = (
        each[turns["timing"], None]
        for each in (signals.cycle_s, signals.total_green_s, protected_s)
    )
    clearing_s = (cycle_s - green_s) * load / (1 - load)
    open_s = protected_s + np.maximum(green_s - protected_s - clearing_s, 0) * usable
    open_s += (green_s < cycle_s) * (1 - usable) * SNEAKERS_VEH / (possible[yielding] + 1e-9)
    return np.clip(open_s / np.maximum(green_s, 1e-9), LEAST_OPEN, 1.0)


def _buses_by_turn(network: Network) -> Floats:
    """Buses a second. One that makes no turn of the cars' counts for the kerb lane's first."""
    roads, buses = network.roads, network.buses
    if not len(roads.turns):  # A district may hold nothing but a busway.
        return np.zeros(0)
    legs, links = buses.legs, roads.links
    kerb_lanes = roads.designs["kerb_lane"][links["design_from"][legs["link"]]]
    first_uses = roads.lanes["use_from"].take(kerb_lanes, mode="clip")
    at_kerb = roads.uses["turn"].take(first_uses, mode="clip")
    per_s = buses.leg_buses_per_s * (links["turn_to"] > links["turn_from"])[legs["link"]]
    return add_up(np.where(legs["turn"] == NONE, at_kerb, legs["turn"]), per_s, len(roads.turns))


def bus_ratios(network: Network) -> Floats:
    """By link: the share of one lane's saturation flow that its buses take."""
    lane_per_s = network.roads.links["lane_capacity"] / network.settings.step_s
    cars_per_s = network.settings.bus_pcu * network.buses.buses_per_s
    return (cars_per_s / np.maximum(lane_per_s, 1e-9))[:, None]


def phase_ratios(network: Network, links: Records, ratios: Floats) -> Floats:
    """By timing: the flow ratio of its fullest lane, which may be a bus lane."""
    roads = network.roads
    fullest = np.zeros((len(network.signals.signal), ratios.shape[1]))
    np.maximum.at(fullest, roads.lanes["timing"], ratios)
    own_lane = roads.designs["bus_lane"][links["design"][:-1].astype(np.int64)]
    np.maximum.at(fullest, roads.link_timings, bus_ratios(network)[:-1] * own_lane)
    return fullest


def share_greens(network: Network, windows: Records, ratios: Floats, favour: Floats) -> None:
    """Webster's splits for the assumed signals. The middle of the first green stays where it is."""
    signals = network.signals
    phases = np.flatnonzero(signals.adapts[signals.signal])
    numbers, first, signal, counts = np.unique(signals.signal[phases], True, True, True)
    slots, ratios = signals.window_from[phases], ratios[phases] + 1e-9
    ratios[first] *= favour[numbers]

    def of_signal(values: Floats) -> Floats:
        return add_up(signal, values, len(first))[signal]

    green_s, counts = windows["green_s"][slots].astype(np.float64), counts[signal, None]
    total_s = of_signal(green_s)
    least_s = np.minimum(LEAST_GREEN_S, LEAST_GREENS_SHARE * total_s / counts)
    above_s = np.maximum(total_s * ratios / of_signal(ratios) - least_s, 0.0)
    more_s = least_s + (total_s - counts * least_s) * above_s / of_signal(above_s) - green_s
    more_s *= of_signal(ratios) > 1e-6
    before_s = np.cumsum(more_s, axis=0) - more_s
    windows["start_s"][slots] += before_s - (before_s + more_s / 2)[first][signal]
    windows["green_s"][slots] += more_s
