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


def source_digest(*folders: str) -> int:
    """A number for a loop's closure that changes with the kernels in these folders of the engine.

    Numba notices a change only in the cached function's own file, but its cache key includes the
    function's closure.
    """
    engine = Path(__file__).parent
    sources = [engine / "loops.py", engine / "simd.py"]
    sources += [file for folder in folders for file in sorted((engine / folder).glob("*.py"))]
    return int(hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:15], 16)


class CompiledLoop:
    """`advance(*state, start, stop, flag)`. One process compiles it while the rest wait."""

    def __init__(self, advance: Callable[..., Any]) -> None:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
        self._loop: Any
        try:
            self._loop = njit(cache=True, **options)(advance)
        except RuntimeError:  # there is nowhere to write a cache
            self._loop = njit(**options)(advance)

    def __call__(self, *state: Any) -> Callable[..., Any]:
        loop = self._loop
        with _compiling, ExitStack() as locks:
            if not loop.signatures:
                folder = Path(loop.stats.cache_path or tempfile.gettempdir())
                with suppress(OSError, NotImplementedError):
                    locks.enter_context(FileLock(folder / "dbl-compile.lock"))
                loop.compile(tuple(map(typeof, (*state, 0, 0, False))))
        # Every scenario has the same types, so the dispatcher's costly look at them is skipped.
        return loop.overloads[loop.signatures[0]].entry_point
