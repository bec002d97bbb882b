"""Gather the paths to one place into a tree, in which paths share their common ends."""

import numpy as np

from dbl.arrays import Floats
from dbl.engine.arrays import Ints
from dbl.engine.compiling import cached


@cached
def follow(
    next_links: Ints, first_links: Ints, turn_from: Ints, onward: Ints, starts: Ints
) -> tuple[Ints, Ints]:
    """The moves of the paths that start on `first_links` (groups x searches), and where each ends.

    `next_links` is searches x links. In it, a number past the last link stands for the arrival.
    """
    moves, ends, count = [0][:0], np.empty(first_links.size, np.int64), next_links.shape[1]
    for number in range(first_links.size):
        group, search = divmod(number, first_links.shape[1])
        link = first_links[group, search]
        moves.append(starts[link])
        while link < count:
            turn, link = turn_from[link], min(next_links[search, link], count)
            while onward[turn] != link:
                turn += 1
            moves.append(turn)
        ends[number] = len(moves)
    return np.array(moves), ends


@cached
def merge(moves: Ints, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """Each branch's move and parent, and the first branch of each path. Branch 0 is the root."""
    size = len(moves) + 1
    move, parent = np.zeros(size, np.int64), np.zeros(size, np.int64)
    child, sibling = np.zeros(size, np.int64), np.zeros(size, np.int64)
    first, count = np.empty(len(ends), np.int64), 1
    for path in range(len(ends)):
        branch = 0
        for place in range(ends[path] - 1, (ends[path - 1] if path else 0) - 1, -1):
            found = child[branch]
            while found and move[found] != moves[place]:
                found = sibling[found]
            if not found:
                found, count = count, count + 1
                move[found], parent[found], sibling[found] = moves[place], branch, child[branch]
                child[branch] = found
            branch = found
        first[path] = branch
    return move[:count].copy(), parent[:count].copy(), first


@cached
def path_sizes(link: Ints, parent: Ints, first: Ints, group_ends: Ints, link_s: Floats) -> Floats:
    """Ben-Akiva and Bierlaire's path size: how much of each path is its own within its group.

    Without it, a street would draw drivers for every small variation of the paths that use it.
    """
    sizes, users, begin = np.empty(len(first)), np.zeros(len(link_s)), 0
    for end in group_ends:
        for stage in range(3):  # Count each link's paths, weigh them, and clear the counts.
            for path in range(begin, end):
                branch, own_s, whole_s = parent[first[path]], 1e-9, 1e-9
                while branch:
                    index, branch = link[branch], parent[branch]
                    if stage == 1:
                        own_s += link_s[index] / users[index]
                        whole_s += link_s[index]
                    else:
                        users[index] = users[index] + 1 if stage == 0 else 0
                if stage == 1:
                    sizes[path] = own_s / whole_s
        begin = end
    return sizes


@cached
def unfold(move: Ints, parent: Ints, first: Ints, roots: Ints) -> tuple[Ints, Ints]:
    """The moves of paths whose trees start at `roots`, and where each path's end."""
    moves, ends = [0][:0], np.empty(len(first), np.int64)
    for path in range(len(first)):
        branch = first[path]
        while branch:
            moves.append(move[roots[path] + branch])
            branch = parent[roots[path] + branch]
        ends[path] = len(moves)
    return np.array(moves), ends
