"""Imported scenarios, stored under a digest of all that they were made from."""

import dataclasses
import gzip
import hashlib
import json
import logging
import os
import zlib
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

import dbl.scenario
from dbl.files import atomic_path
from dbl.inputs.tables.usage import reading
from dbl.scenario import Scenario

FORMAT_VERSION = 1

# The code that shapes an import. The engine is part of it because it sets the demand level.
_CODE = ("scenario", "engine", "inputs", "calibration", "pipeline")
_LIBRARIES = ("numpy", "osmium", "pyproj", "scipy", "shapely", "chardet", "openpyxl")
_CLASSES = {name: getattr(dbl.scenario, name) for name in dbl.scenario.__all__}

logger = logging.getLogger(__name__)


def cache_folder() -> Path:
    if chosen := os.environ.get("DBL_CACHE_DIR"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "dbl"


def cached_scenario(
    options: object, inputs: Iterable[Path], build: Callable[[], Scenario]
) -> Scenario:
    """The stored scenario for these options, input files and code; `build` makes a missing one.

    Of jobs that start together, one builds and the rest wait for it. A damaged entry is built
    again, and a folder that cannot be written only costs time. An entry also lists the files
    that its import read, such as a shapefile's others, and holds only while they stay the same.
    The scenario gains a note on whatever in its tables was not read.
    """
    inputs = list(inputs)
    path = cache_folder() / f"{_key(options, inputs)}.json.gz"
    if stored := _load(path):
        return stored
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        except (OSError, NotImplementedError):
            pass  # Without a lock, jobs may repeat each other's work, but writes are still atomic.
        if stored := _load(path):
            return stored
        with reading() as ledger:
            scenario = build()
        scenario = scenario.with_notes(*(n for n in ledger.notes() if n not in scenario.notes))
        files = {str(file): _content(file) for file in ledger.files - {*inputs}}
        document = {"format_version": FORMAT_VERSION, "files": files, "scenario": _encode(scenario)}
        text = json.dumps(document)
        try:
            with atomic_path(path) as scratch:
                scratch.write_bytes(gzip.compress(text.encode(), compresslevel=3))
        except OSError as error:
            logger.warning("The import is not cached (DBL_CACHE_DIR sets the folder): %s", error)
    # Read back, so that the first run gets exactly the numbers and types that later ones will.
    return _decode(json.loads(text)["scenario"])


def _key(options: object, inputs: Iterable[Path]) -> str:
    parts = [FORMAT_VERSION, _code_digest(), repr(options), *map(_content, inputs)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@cache
def _code_digest() -> str:
    paths = (Path(__file__).parents[1] / part for part in _CODE)
    files = [file for p in paths for file in (sorted(p.rglob("*.py")) if p.is_dir() else [p])]
    return repr([*map(_content, files), *map(version, _LIBRARIES)])


def files_in(folder: Path) -> list[Path]:
    """The files directly in a folder, and those of any feed that was unpacked below it."""
    below = (*folder.glob("*/*"), *folder.glob("*/*/*"))
    feeds = {file.parent for file in below if file.name.lower() == "stop_times.txt"}
    files = (file for home in (folder, *sorted(feeds)) for file in sorted(home.iterdir()))
    return [file for file in files if file.is_file()]


def _content(path: Path) -> object:
    """A digest of a file, or of a folder's files and feeds. Readers report a missing one."""
    try:
        if path.is_dir():
            return [(file.relative_to(path).as_posix(), _content(file)) for file in files_in(path)]
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _load(path: Path) -> Scenario | None:
    try:
        document = json.loads(gzip.decompress(path.read_bytes()))
        found = _decode(document["scenario"])
        usable = document["format_version"] == FORMAT_VERSION and isinstance(found, Scenario)
        usable &= all(_content(Path(file)) == was for file, was in dict(document["files"]).items())
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError):
        return None
    return found if usable else None


def _encode(value: Any) -> Any:
    """Tuples become lists; everything else that JSON lacks becomes {its kind: its parts}."""
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, frozenset | set):
        return {"set": _encode(sorted(value))}
    if dataclasses.is_dataclass(value):
        parts = [_encode(getattr(value, field.name)) for field in dataclasses.fields(value)]
        return {type(value).__name__: parts}
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    ((kind, parts),) = value.items()
    if kind == "array":
        return np.array(parts, dtype=np.float64)
    return frozenset(_decode(parts)) if kind == "set" else _CLASSES[kind](*_decode(parts))
