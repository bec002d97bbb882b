"""Say what is going on in a compilation or a long import, which would look like a hang."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MESSAGE = "Compiling the simulation. This takes about a minute, and only the first run does it."
# These never simulate, and need not wait for numba to load.
_WITHOUT_ENGINE = ("compare", "sync", "ui", "observe")
QUIET_S = 20.0


@contextmanager
def announcing_compilation(task: str | None) -> Iterator[None]:
    if task in _WITHOUT_ENGINE:
        yield
        return
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, compilation: Any) -> None:
            """Numba calls this only when its cache does not hold the function."""
            ours = compilation.data["dispatcher"].py_func.__module__.startswith("dbl.")
            if ours and not self.said:
                self.said = True
                print(MESSAGE, file=sys.stderr, flush=True)

        def on_end(self, compilation: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


@contextmanager
def announcing_import(quiet_s: float = QUIET_S) -> Iterator[None]:
    """Show the import's latest step whenever it has been silent for `quiet_s`."""
    logger, said_s = logging.getLogger("dbl.inputs.steps"), time.monotonic()

    def announce(record: logging.LogRecord) -> bool:
        nonlocal said_s
        if time.monotonic() - said_s >= quiet_s:
            said_s = time.monotonic()
            print(f"Importing: {record.getMessage()}", file=sys.stderr, flush=True)
        return False

    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addFilter(announce)
    try:
        yield
    finally:
        logger.removeFilter(announce)
        logger.setLevel(level)
