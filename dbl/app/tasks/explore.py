"""task=explore: serve the page on which lanes are tried, until Ctrl-C."""

import sys
from contextlib import closing, suppress
from dataclasses import dataclass

from dbl.app.runs.context import Context
from dbl.app.tasks.dispatch import run_task
from dbl.errors import require_range
from dbl.explore.desk import Desk
from dbl.explore.server import listening, make_page_server


@dataclass(frozen=True)
class Explore:
    port: int = 0

    def __post_init__(self) -> None:
        require_range("task.port", self.port, 0, 65535)


def run(options: Explore, context: Context) -> None:
    with listening(options.port) as bound:
        context.say("Importing the roads and buses, and fitting the traffic.")
        with closing(Desk(context, run_task)) as desk:
            server, link = make_page_server(desk, bound)
            desk.add_draws()
            context.say(f"Open {link}")
            context.say(f"Edits are saved in {desk.city.folder} as you make them. Ctrl-C stops.")
            sys.stdout.flush()
            with suppress(KeyboardInterrupt):
                server.serve_forever()
