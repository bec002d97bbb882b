"""Which parts of a road network can be reached."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from dbl.scenario import Roads

Pairs = Sequence[tuple[int, int]]

# A separate part with this share of the road length is kept, such as the far bank of a river.
_MAJOR_SHARE = 0.15


def car_core(roads: Roads) -> set[int]:
    """The nodes of the largest part in which a car can get from any link to any other."""
    pairs = [(link, out) for link, outs in enumerate(roads.turns) for out in outs]
    _, labels = connected_components(_graph(pairs, len(roads.links)), connection="strong")
    core = np.flatnonzero(labels == np.bincount(labels).argmax())
    return {roads.links[index].head for index in core if roads.links[index].lanes}


def usable_links(roads: Roads, keep: Collection[int] = ()) -> NDArray[np.bool_]:
    """Mark the links that a car or bus can both reach and leave.

    Journeys start and end in the largest strongly connected part, at a node in `keep`, or at one
    without through traffic.
    """
    count = len(roads.nodes)
    pairs = [(link.tail, link.head) for link in roads.links]
    tails, heads = np.array(pairs).T
    lengths = np.array([link.length_m + 1 for link in roads.links])
    graph = _graph(pairs, count)
    _, strong = connected_components(graph, connection="strong")
    inner = np.bincount(strong[tails], lengths * (strong[tails] == strong[heads]))
    ends = [index for index, node in enumerate(roads.nodes) if not node.through]
    cores = np.flatnonzero((inner > 0) & (inner >= _MAJOR_SHARE * inner.sum()))
    sources = [*keep, *ends, *np.flatnonzero(np.isin(strong, [*cores, inner.argmax()]))]
    backward = [(head, tail) for tail, head in pairs]
    usable = _reached(pairs, sources, count)[tails] & _reached(backward, sources, count)[heads]

    _, weak = connected_components(_graph(np.array(pairs)[usable].tolist(), count), directed=False)
    sizes = np.bincount(weak[tails], lengths * usable, minlength=count)
    major = sizes >= min(_MAJOR_SHARE * sizes.sum(), sizes.max())
    major[weak[list(keep)]] = True
    return usable & major[weak[tails]]


def _reached(pairs: Pairs, sources: Sequence[int], count: int) -> NDArray[np.bool_]:
    graph = _graph([*pairs, *((count, source) for source in sources)], count + 1)
    reached = np.zeros(count + 1, dtype=bool)
    reached[breadth_first_order(graph, count, return_predecessors=False)] = True
    return reached


def _graph(pairs: Pairs, count: int) -> csr_array:
    tails, heads = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    return csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
