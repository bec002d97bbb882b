"""A compiled time loop, and its cache on disk."""

import hashlib
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba import njit, typeof

_compiling = threading.Lock()


def source_digest(*patterns: str) -> int:
    """A number for a loop's closure that changes with these files of the engine.

    Numba notices a change only in the cached function's own file, but its cache key includes the
    function's closure.
    """
    engine = Path(__file__).parent
    sources = [engine / "loops.py", engine / "simd.py"]
    sources += [file for pattern in patterns for file in sorted(engine.glob(pattern))]
    return int(hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:15], 16)


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """The function, compiled on first use and kept on disk."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to write a cache
        return njit(**options)(function)


class CompiledLoop:
    """A function that one process compiles while the rest wait."""

    def __init__(self, advance: Callable[..., Any]) -> None:
        self._loop = cached(advance, _nrt=False)

    def __call__(self, *example: Any) -> Callable[..., Any]:
        """The machine code, for arguments of the same types as these."""
        loop = self._loop
        with _compiling, ExitStack() as locks:
            if not loop.signatures:
                folder = Path(loop.stats.cache_path or tempfile.gettempdir())
                with suppress(OSError, NotImplementedError):
                    locks.enter_context(FileLock(folder / "dbl-compile.lock"))
                loop.compile(tuple(map(typeof, example)))
        # Every scenario has the same types, so the dispatcher's costly look at them is skipped.
        return loop.overloads[loop.signatures[0]].entry_point
