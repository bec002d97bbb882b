"""Drivers' choice among paths, between one loading and the next.

A path is a chain of moves: its start on a link, its turns, and its arrival. Paths to one place
share their common ends in a tree of branches, so that one sweep gives all their times, and one
sweep back gives the flow on every move.

A loading measures each move's time at one set of flows. To choose the next set, those times are
carried to other flows by a queueing formula, which costs far less than a loading does.
"""

from dbl.engine.compiling import CompiledLoop, source_digest
from dbl.engine.loops import kernel, span
from dbl.engine.records import Runs, Table, opener
from dbl.engine.simd import (
    FLUSH_SUBNORMALS,
    LOG2_E,
    exp2,
    log2,
    maximum,
    minimum,
    single,
    sqrt,
    swap_subnormal_mode,
    where,
)

# Odds of 2 ** -60 are as good as none.
FAR_BITS = 60.0
# The cars that a queue of random arrivals holds, as in `random_service`.
RANDOMNESS = 0.5

# The halvings with which a step's length is sought.
HALVINGS = 7

TIME, LOAD, CHOOSE, BALANCE = range(4)


class Branch:
    move: int
    parent: int  # the branch that follows it; each tree counts its own, and 0 is its root


class Tree:
    branch_from: int
    branch_to: int
    group_from: int
    group_to: int


class Group:
    """The trips from one node to one place, which choose among the same paths."""

    path_from: int
    path_to: int
    chooses: int  # it is not held to given routes

    cars_per_s: Runs


class Move:
    link: int  # that it leaves, or for a start, that it enters
    starts: int

    measured_s: Runs  # its cost in the last loading, less that which drivers compare it with
    cost_s: Runs
    flow: Runs  # cars a second


class Road:
    """A link, as the queueing formula sees it. Flows are in cars a second."""

    capacity: Runs
    loaded: Runs  # the flow at which its times were measured
    flow: Runs
    change: Runs  # if all drivers took the logit's shares
    delay_s: Runs  # by the formula, at `flow`


class Choice:
    trees: Table[Tree]
    branches: Table[Branch]
    groups: Table[Group]
    moves: Table[Move]
    roads: Table[Road]
    ends: Table[int]  # by path: its first branch
    shares: Table[Runs]  # by path: its share of the group's cars
    usual: Table[Runs]  # by path: its odds if no cost changes
    spare: Table[Runs]  # by path: the odds of drivers who try it once their own is slower
    costs_s: Table[Runs]  # by path
    wanted: Table[Runs]  # by path: its share by the logit; the same memory as `costs_s`
    sweep: Table[Runs]  # by branch of one tree

    tree_count: int
    path_count: int
    move_count: int
    road_count: int
    period_s: float
    bits_per_s: Runs
    gap_s: Runs  # car-seconds a second: how far the shares are from the logit's


@kernel
def _time_paths(choice: Choice, tree: Tree) -> None:
    choice.sweep[0] = 0.0
    for index in span(1, tree.branch_to - tree.branch_from):
        branch = choice.branches[tree.branch_from + index]
        choice.sweep[index] = choice.sweep[branch.parent] + choice.moves[branch.move].cost_s
    first, last = choice.groups[tree.group_from], choice.groups[tree.group_to - 1]
    for path in span(first.path_from, last.path_to):
        choice.costs_s[path] = choice.sweep[choice.ends[path]]


@kernel
def _load_paths(choice: Choice, tree: Tree, shares: Table[Runs]) -> None:
    count = tree.branch_to - tree.branch_from
    for index in span(0, count):
        choice.sweep[index] = 0.0
    for index in span(tree.group_from, tree.group_to):
        group = choice.groups[index]
        for path in span(group.path_from, group.path_to):
            choice.sweep[choice.ends[path]] += group.cars_per_s * shares[path]
    for back in span(1, count):
        branch, flow = choice.branches[tree.branch_to - back], choice.sweep[count - back]
        choice.sweep[branch.parent] += flow
        choice.moves[branch.move].flow += flow


@kernel
def _choose(choice: Choice, group: Group, whole_gap: bool) -> None:
    """Find the logit's shares of a group's paths, and add to the gap.

    The gap is the relative entropy of the shares, to second order. The `whole_gap` goes on rising
    where that levels off, for the cars on a path that hardly any should take.
    """
    if not group.chooses:
        for path in span(group.path_from, group.path_to):
            choice.wanted[path] = choice.shares[path]
        return
    least_s = choice.costs_s[group.path_from]
    for path in span(group.path_from + 1, group.path_to):
        least_s = minimum(least_s, choice.costs_s[path])
    mean = single(0.0)
    for path in span(group.path_from, group.path_to):
        odds = exp2(maximum((least_s - choice.costs_s[path]) * choice.bits_per_s, -FAR_BITS))
        choice.wanted[path] = odds
        mean += odds * choice.usual[path]
    summed = single(0.0)
    for path in span(group.path_from, group.path_to):
        odds = choice.wanted[path]
        odds = odds * choice.usual[path] + maximum(odds - mean, 0.0) * choice.spare[path]
        choice.wanted[path] = odds
        summed += odds
    each, apart = 1.0 / summed, single(0.0)
    for path in span(group.path_from, group.path_to):
        share, wanted = choice.shares[path], choice.wanted[path] * each
        apart += (wanted - share) * (wanted - share) / (wanted + share + 1e-9)
        if whole_gap:
            apart += share * maximum(log2(share) - log2(wanted + 1e-20) - 3.0, 0.0) / LOG2_E
        choice.wanted[path] = wanted
    choice.gap_s += group.cars_per_s * apart * LOG2_E / choice.bits_per_s


@kernel
def queue_delay_s(flow: Runs, capacity: Runs, period_s: float) -> Runs:
    """Akcelik's mean delay over a period, which holds below and above capacity."""
    load = flow / capacity
    spread = load * (8.0 * RANDOMNESS / period_s) / capacity
    return (load - 1.0 + sqrt((load - 1.0) * (load - 1.0) + spread)) * (period_s / 4.0)


@kernel
def _load(choice: Choice, shares: Table[Runs]) -> None:
    for index in span(0, choice.move_count):
        choice.moves[index].flow = 0.0
    for index in span(0, choice.tree_count):
        _load_paths(choice, choice.trees[index], shares)


@kernel
def _choose_all(choice: Choice, whole_gap: bool) -> None:
    choice.gap_s = 0.0
    for index in span(0, choice.tree_count):
        tree = choice.trees[index]
        _time_paths(choice, tree)
        for place in span(tree.group_from, tree.group_to):
            _choose(choice, choice.groups[place], whole_gap)


@kernel
def _estimate_costs(choice: Choice) -> None:
    """Each move's cost at the present flows, from that which was measured at others."""
    for index in span(0, choice.move_count):
        move = choice.moves[index]
        road = choice.roads[move.link]
        extra_s = road.delay_s - queue_delay_s(road.loaded, road.capacity, choice.period_s)
        move.cost_s = move.measured_s + extra_s * (1.0 - move.starts)


@kernel
def _step_length(choice: Choice) -> Runs:
    """How far toward the logit's shares Fisk's objective falls.

    Its slope starts at twice the gap below zero. What drivers gain by moving runs out as they reach
    those shares, and what they lose to each other grows with the queues that they join.
    """
    length, stride = single(1.0), 1.0
    for _ in span(0, HALVINGS):
        slope = choice.gap_s * (length - 1.0) * 2.0
        for index in span(0, choice.road_count):
            road = choice.roads[index]
            flow = road.flow + road.change * length
            slope += road.change * (
                queue_delay_s(flow, road.capacity, choice.period_s) - road.delay_s
            )
        stride *= 0.5
        # Lengths run over several powers of ten, so it is their logarithm that is halved.
        length = minimum(length * exp2(where(slope > 0.0, -10.0 * stride, 10.0 * stride)), 1.0)
    return length


@kernel
def _balance(choice: Choice) -> None:
    """One iteration toward the equilibrium on the estimated costs."""
    for index in span(0, choice.road_count):
        road = choice.roads[index]
        road.delay_s = queue_delay_s(road.flow, road.capacity, choice.period_s)
        road.change = 0.0 - road.flow
    _estimate_costs(choice)
    _choose_all(choice, False)
    _load(choice, choice.wanted)
    for index in span(0, choice.move_count):
        move = choice.moves[index]
        choice.roads[move.link].change += move.flow * (1.0 - move.starts)
    length = _step_length(choice)
    for index in span(0, choice.road_count):
        choice.roads[index].flow += choice.roads[index].change * length
    for path in span(0, choice.path_count):
        choice.shares[path] += (choice.wanted[path] - choice.shares[path]) * length


_choice_at = opener(Choice)


def _define_loop() -> CompiledLoop:
    digest = source_digest("records.py")

    def route(address: int, task: int, iterations: int) -> int:
        choice, mode = _choice_at(address), swap_subnormal_mode(FLUSH_SUBNORMALS)
        if task == TIME:
            for index in span(0, choice.tree_count):
                _time_paths(choice, choice.trees[index])
        elif task == LOAD:
            _load(choice, choice.shares)
        elif task == CHOOSE:
            _choose_all(choice, True)
        else:
            for _ in span(0, iterations):
                _balance(choice)
        swap_subnormal_mode(mode)
        return digest

    return CompiledLoop(route)


compiled_routing = _define_loop()
