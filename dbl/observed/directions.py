"""Tell a route's two directions apart, where the observations and the feed do not."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

import pandas as pd

from dbl.observed.catalogue import Catalogue, Service


def split_directions(db: Any, catalogue: Catalogue) -> None:
    """Make the view `directed` of `written`, in which every journey has a direction.

    A journey that passes the stops of its route's longest journey in the same order goes the same
    way, and any other goes back.
    """
    blank = [n for n, service in enumerate(catalogue.services) if not service.direction]
    if not blank:
        db.execute("CREATE VIEW directed AS SELECT * FROM written")
        return
    db.execute(
        f"""
        CREATE VIEW blank AS SELECT * FROM written WHERE service IN {blank};
        CREATE TABLE longest AS
        SELECT service, stop, min(at_s) AS at_s FROM (
            SELECT service, unnest([first, last]) AS stop,
                unnest([0, seconds]) + day * 86400.0::DOUBLE + clock_s AS at_s
            FROM blank WHERE journey IN (
                SELECT arg_max(journey, (stops, -journey)) FROM (
                    SELECT journey, service, count(*) AS stops FROM blank GROUP BY ALL
                ) GROUP BY service)
        ) GROUP BY ALL;
        CREATE TABLE sides AS
        SELECT journey, service, coalesce(sum(sign(b.at_s - a.at_s)), 0) > 0 AS ahead FROM blank
        LEFT JOIN (SELECT service, stop AS first, at_s FROM longest) a USING (service, first)
        LEFT JOIN (SELECT service, stop AS last, at_s FROM longest) b USING (service, last)
        GROUP BY ALL
        """
    )
    used: dict[tuple[int, bool], Counter[tuple[int, int]]] = defaultdict(Counter)
    for service, ahead, first, last, buses in db.sql(
        "SELECT service, ahead, first, last, count(*) FROM blank "
        "JOIN sides USING (journey, service) GROUP BY ALL ORDER BY ALL"
    ).fetchall():
        used[service, ahead][first, last] = buses
    rows = []
    for (service, ahead), pairs in used.items():
        route = catalogue.services[service].route
        direction = _in_feed(catalogue, route, pairs)
        if not direction and (service, not ahead) in used:
            direction = f"to {catalogue.stop_name(_end(pairs))}"
        rows.append((service, ahead, catalogue.number(Service(route, direction))))
    db.register(
        "named", pd.DataFrame(rows, columns=["service", "ahead", "directed"], dtype="int32")
    )
    db.execute(
        "CREATE TABLE turned AS SELECT journey, service, directed FROM sides "
        "JOIN (SELECT service, ahead = 1 AS ahead, directed FROM named) USING (service, ahead);"
        "CREATE VIEW directed AS SELECT * EXCLUDE (service, directed), "
        "coalesce(directed, service) AS service FROM written "
        "LEFT JOIN turned USING (journey, service)"
    )


def _in_feed(catalogue: Catalogue, route: str, pairs: Counter[tuple[int, int]]) -> str:
    """The direction of the route's path on which most of these hops lie, if any do."""
    votes: Counter[str] = Counter()
    for path, number in zip(catalogue.paths, catalogue.path_services, strict=True):
        if (service := catalogue.services[number]).route == route:
            hops = sum(pairs[pair] for pair in pairwise(path.stops.tolist()))
            votes[service.direction] = max(votes[service.direction], hops)
    return next((direction for direction, _ in (+votes).most_common(1)), "")


def _end(pairs: Counter[tuple[int, int]]) -> int:
    """The stop that most buses reach and do not leave."""
    ending: Counter[int] = Counter()
    for (first, last), buses in pairs.items():
        ending[last] += buses
        ending[first] -= buses
    return ending.most_common(1)[0][0]
