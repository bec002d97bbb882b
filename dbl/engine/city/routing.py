"""Route choice by logit on the time to each zone, turn by turn, and on drivers' habits.

Costs are in bits, as in ../routing.py. Where routes are given, a turn's share is that on them,
times the odds that the way on has become slower or faster than it is today.
"""

from dbl.engine.city.layout import NONE, Rules, Traffic
from dbl.engine.city.prefetching import prefetch_sweep
from dbl.engine.grid.layout import FAR_BITS, NO_ZONE, UNREACHABLE, Constants, Record
from dbl.engine.loops import kernel, span
from dbl.engine.simd import columns, exp2, load, maximum, minimum, row_of, store

# Odds below this are none, which keeps side streets empty that nobody would take.
LEAST_ODDS = 0.002
# The odds, against the given routes, of a driver who takes the fastest way instead.
OFF_HABIT = 0.02


@kernel
def time_turns(traffic: Traffic, rules: Rules, constants: Constants, approach: Record) -> None:
    """Little's law for the link and each lane, drawn toward an empty lane's wait at low flows."""
    design, weight = traffic.designs[approach.design], rules.route_smoothing
    passed, approach.passed = approach.joined - approach.passed, approach.joined
    approach.mean_waited += weight * (approach.waited * constants.step_s - approach.mean_waited)
    approach.mean_passed += weight * (passed - approach.mean_passed)
    bypassed = approach.bypassed / (design.lane_to - design.lane_from)
    approach.waited = approach.bypassed = 0.0
    waiting_s = approach.mean_waited / (approach.mean_passed + rules.prior_veh)
    approach.time_s = approach.free_s + design.toll_s + waiting_s
    for index in span(design.lane_from, design.lane_to):
        lane = traffic.lanes[index]
        timing = traffic.timings[lane.timing]
        red_s = timing.cycle_s - timing.green_s
        lane.mean_waited += weight * (lane.waited * constants.step_s - lane.mean_waited)
        passed = lane.left - lane.mark_left + bypassed
        lane.mean_passed += weight * (passed - lane.mean_passed)
        lane.waited, lane.mark_left = 0.0, lane.left
        prior = rules.prior_veh * red_s * red_s / (2 * timing.cycle_s)
        lane.delay_s = (lane.mean_waited + prior) / (lane.mean_passed + rules.prior_veh)
    position = design.choice_from
    while position < design.choice_to:
        first, delay_s = traffic.uses[traffic.choices[position]], 0.0
        for slot in span(position, position + first.siblings):
            delay_s += traffic.lanes[traffic.uses[traffic.choices[slot]].lane].delay_s
        traffic.turns[first.turn].time_s = approach.time_s + delay_s / first.siblings
        position += first.siblings


@kernel
def _bits(turn: Record, constants: Constants) -> float:
    return (turn.time_s + turn.penalty_s) * constants.bits_per_s


@kernel
def relax(traffic: Traffic, constants: Constants, index: int) -> None:
    """Bellman's equation for one approach."""
    approach, own = traffic.approaches[index], row_of(traffic.costs, index)
    for way in span(0, approach.onward):
        turn = traffic.turns[approach.turn_from + way]
        after, bits = row_of(traffic.costs, turn.link), _bits(turn, constants)
        if way == 0:
            for column in columns(traffic.costs):
                store(own, column, minimum(load(after, column) + bits, UNREACHABLE))
        else:
            for column in columns(traffic.costs):
                store(own, column, minimum(load(after, column) + bits, load(own, column)))
    if approach.zone != NO_ZONE:
        arriving = traffic.turns[approach.turn_from + approach.onward]
        own[approach.zone] = arriving.time_s * constants.bits_per_s


@kernel
def _normalise(traffic: Traffic, approach: Record) -> None:
    first = approach.turn_from
    for column in columns(traffic.shares):
        summed = load(row_of(traffic.shares, first), column) + 1e-30
        for index in span(first + 1, first + approach.onward):
            summed += load(row_of(traffic.shares, index), column)
        each = 1.0 / summed
        for index in span(first, first + approach.onward):
            shares = row_of(traffic.shares, index)
            store(shares, column, load(shares, column) * each)


@kernel
def choose_turns(traffic: Traffic, constants: Constants, index: int) -> None:
    approach, own = traffic.approaches[index], row_of(traffic.costs, index)
    for number in span(approach.turn_from, approach.turn_from + approach.onward):
        turn, shares = traffic.turns[number], row_of(traffic.shares, number)
        after, bits = row_of(traffic.costs, turn.link), _bits(turn, constants)
        for column in columns(traffic.costs):
            behind = minimum(load(own, column) - (load(after, column) + bits), 0.0)
            odds = exp2(maximum(behind, -FAR_BITS))
            store(shares, column, maximum(odds - LEAST_ODDS, 0.0))
    _normalise(traffic, approach)


@kernel
def keep_habits(traffic: Traffic, rules: Rules, index: int, choice: int) -> None:
    """Shift the shares toward the given routes, and find the time lost on them against today."""
    approach, own = traffic.approaches[index], row_of(traffic.extra_s, index)
    first, today_s = approach.turn_from, row_of(traffic.today_s, choice)
    for number in span(first, first + approach.onward if approach.onward > 1 else 0):
        turn, shares = traffic.turns[number], row_of(traffic.shares, number)
        after, extra_s = row_of(traffic.extra_s, turn.link), turn.time_s - today_s[number]
        for column in columns(traffic.costs):
            bits = (load(own, column) - (load(after, column) + extra_s)) * rules.habit_bits_per_s
            odds = load(row_of(traffic.habits, number), column) + load(shares, column) * OFF_HABIT
            store(shares, column, odds * exp2(minimum(maximum(bits, -30.0), 30.0)))
    if approach.onward > 1:
        _normalise(traffic, approach)
    for number in span(first, first + approach.onward):
        turn, shares = traffic.turns[number], row_of(traffic.shares, number)
        after, extra_s = row_of(traffic.extra_s, turn.link), turn.time_s - today_s[number]
        for column in columns(traffic.costs):
            before = load(own, column) * (number > first)
            store(own, column, before + load(shares, column) * (load(after, column) + extra_s))
    if approach.zone != NO_ZONE:
        last = first + approach.onward
        own[approach.zone] = traffic.turns[last].time_s - today_s[last]


@kernel
def update_routes(
    traffic: Traffic, rules: Rules, constants: Constants, choice: int, rehearsing: bool
) -> None:
    """Sweep in place, so that a link builds on those swept just before it.

    A rehearsal notes today's times. Past the last that were noted, shares stay as they are.
    """
    habits = len(traffic.habits) > 0
    if habits and choice >= len(traffic.today_s):
        return
    for approach in traffic.approaches:
        if approach.design != NONE:
            time_turns(traffic, rules, constants, approach)
    for number in span(0, len(traffic.turns) if rehearsing and habits else 0):
        traffic.today_s[choice, number] = traffic.turns[number].time_s
    for _ in span(1, constants.route_sweeps):
        for index in traffic.sweep:
            relax(traffic, constants, index)
    for place in span(0, len(traffic.sweep)):
        if rules.prefetch:
            prefetch_sweep(traffic, place)
        index = traffic.sweep[place]
        relax(traffic, constants, index)
        if traffic.approaches[index].onward > 1:
            choose_turns(traffic, constants, index)
        if habits:
            keep_habits(traffic, rules, index, choice)
