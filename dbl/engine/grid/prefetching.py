"""Fetch a node's data a little before it is crossed: a whole city's outgrows the caches."""

from dbl.engine.grid.layout import TINY_VEH, Record, Traffic
from dbl.engine.loops import kernel, span
from dbl.engine.simd import prefetch, prefetch_row

# With fewer links x zones than this, the data stay in the caches, and asking only costs time.
LEAST_COSTS = 1_000_000
# How many nodes ahead. The records come first, since they say which rows to fetch.
RECORDS_AHEAD, ROWS_AHEAD = 4, 2


@kernel
def prefetch_records(traffic: Traffic, node: Record) -> None:
    """Ask for the scattered records that a node will read."""
    flows = traffic.flows
    for slot in span(node.approach_from, node.approach_to):
        approach = traffic.approaches[slot]
        prefetch(traffic.cohorts, approach.front)
        prefetch(traffic.turns, approach.turn_from)
        prefetch(flows.sending, approach.index)
        prefetch(flows.outflow, approach.index)
    for slot in span(node.exit_from, node.exit_to):
        link = traffic.exits[slot]
        prefetch(traffic.approaches, link.approach)
        prefetch(traffic.feeds, link.feed_from)
        prefetch(flows.inflow, link.link)
        prefetch(flows.receiving, link.link)


@kernel
def prefetch_rows(traffic: Traffic, node: Record) -> None:
    """Ask for the rows that a node will read, which its records name."""
    choosing = False
    for slot in span(node.approach_from, node.approach_to):
        approach = traffic.approaches[slot]
        sending, front = traffic.flows.sending[approach.index], traffic.cohorts[approach.front]
        if sending > TINY_VEH and approach.cohorts:
            choosing |= approach.ways > 1
            prefetch_row(traffic.mixes, approach.front)
            if sending - front.vehicles > TINY_VEH and approach.cohorts > 1:
                prefetch(traffic.cohorts, front.next)
                prefetch_row(traffic.mixes, front.next)
    for slot in span(node.exit_from, node.exit_to if choosing else 0):
        prefetch_row(traffic.costs, traffic.exits[slot].link)
