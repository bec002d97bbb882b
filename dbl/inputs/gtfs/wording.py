"""Lists of routes and stops, short enough for a note."""

from collections.abc import Iterable


def some(names: Iterable[str], shown: int = 8) -> str:
    distinct = sorted(set(names))
    more = f" and {len(distinct) - shown:,} more" if len(distinct) > shown else ""
    return ", ".join(distinct[:shown]) + more
