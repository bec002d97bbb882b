"""How soon the page has a switched lane's first result, and its range, in central Porto Alegre.

The requests are the page's own, sent to a server on loopback. CPU time is that of this process,
which holds the server and its draws too: it is what one free core would take, however busy the
machine is.
"""

import argparse
import json
import math
import statistics
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.explore.desk import Desk
from dbl.explore.server import listening, make_page_server
from tests.benchmarks import places, porto_alegre

POLL_S = 0.08  # As in dbl/explore/static/link.js
TARGETS_S = {"First result": 0.5, "Traffic map": math.nan, "Range": 0.5}


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def measure(link, lanes):
    """Each lane is switched on as soon as the one before has a range, with draws under way."""
    opener, seen = build_opener(ProxyHandler({})), 0
    origin = {"Origin": link.rsplit("/", 2)[0]}

    def ask(action, values=None):
        nonlocal seen
        body = values and json.dumps(values).encode()
        with opener.open(Request(f"{link}{action}?seen={seen}", body, origin)) as response:
            state = json.load(response)
        assert not state["error"], state["error"]
        seen = state["version"]
        return state

    opener.open(link).close()
    while ask("state")["busy"]:  # Today's draws are made while the planner looks at the map.
        time.sleep(POLL_S)
    times = {name: [] for name in TARGETS_S}
    for lane in lanes:
        began = clocks()
        state = ask("switch", {"lanes": [lane], "on": True})
        times["First result"].append(clocks() - began)
        state = ask("state")
        times["Traffic map"].append(clocks() - began)
        while "drawn" not in state["score"]:
            time.sleep(POLL_S)
            state = ask("state")
        times["Range"].append(clocks() - began)
    return times


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.explore", description=__doc__)
    parser.add_argument("--toggles", type=int, default=10)
    porto_alegre.add_city_option(parser)
    options = parser.parse_args()
    city = places.overrides(options.city, "porto_alegre")
    with tempfile.TemporaryDirectory() as folder, listening(0) as bound:
        context = Context.create(*city, "task=explore", folder=Path(folder))
        with closing(Desk(context, run_task)) as desk:
            server, link = make_page_server(desk, bound)
            threading.Thread(target=server.serve_forever, daemon=True).start()
            ids = [candidate.id for candidate in context.scenario.candidates]
            times = measure(link, np.random.default_rng(0).permutation(ids)[: options.toggles])
            server.shutdown()
    print(f"{'Seconds':<14}{'Target':>8}{'Wall':>8}{'worst':>8}{'CPU':>8}{'worst':>8}")
    for name, rows in times.items():
        cells = [
            of(column) for column in zip(*rows, strict=True) for of in (statistics.median, max)
        ]
        print(
            f"{name:<14}"
            + "".join(f"{value:>8.2f}".replace("nan", "   ") for value in (TARGETS_S[name], *cells))
        )


if __name__ == "__main__":
    main()
