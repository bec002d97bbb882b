"""SUMO's XML files, gzipped or not, an element at a time, and the values in their attributes."""

import gzip
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from dbl.errors import InputError, require
from dbl.inputs.tables.usage import track_file
from dbl.scenario import limits

_LARGEST = 1e12
_MAX_INCLUDES = 8


@dataclass(frozen=True, slots=True)
class Item:
    """An element that knows its file, so that a bad value is refused with its place."""

    element: Element
    path: Path
    parent: "Item | None" = None

    @property
    def tag(self) -> str:
        return self.element.tag.rpartition("}")[2]

    @property
    def place(self) -> str:
        name = self.get("id")
        own = f"{self.tag} {name[:60]}" if name else self.tag
        return f"{self.parent.place}, {own}" if self.parent else f"{self.path}: {own}"

    def __contains__(self, key: str) -> bool:
        return bool(self.get(key))

    def get(self, key: str, default: str = "") -> str:
        return self.element.get(key, "").strip() or default

    def text(self, key: str) -> str:
        if not (value := self.get(key)):
            raise self.error(f"{key} is missing")
        return value

    def words(self, key: str) -> list[str]:
        return self.get(key).split()

    def number(self, key: str, default: float | None = None, low: float = 0.0) -> float:
        if default is not None and key not in self:
            return default
        value = to_number(self.text(key))
        if not value >= low:
            wanted = "a number" + f" of at least {low:g}" * math.isfinite(low)
            raise self.error(f"{key} must be {wanted}, not {self.get(key)[:40]!r}")
        return value

    def seconds(self, key: str, default: float | None = None) -> float:
        if default is not None and key not in self:
            return default
        value = to_seconds(self.text(key))
        if math.isnan(value):
            raise self.error(f"{key} must be seconds or H:MM:SS, not {self.get(key)[:40]!r}")
        return value

    def flag(self, key: str) -> bool:
        return self.get(key).lower() in ("1", "true", "yes", "on", "x", "t")

    def children(self, *tags: str) -> list["Item"]:
        found = (Item(child, self.path, self) for child in self.element)
        return [child for child in found if not tags or child.tag in tags]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def to_number(text: str) -> float:
    """NaN for anything but a number of a sane size."""
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if abs(value) <= _LARGEST else math.nan


def to_seconds(text: str) -> float:
    """Seconds, H:MM:SS or D:H:MM:SS; else NaN."""
    parts = [to_number(part) for part in reversed(text.split(":"))]
    if len(parts) not in (1, 3, 4):
        return math.nan
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))


def root_of(path: Path) -> Item:
    """The outermost element, without reading what it holds."""
    return Item(next(_events(path))[1], path)


def items(path: Path, depth: int = 0) -> Iterator[Item]:
    """The elements directly below the root, with those of included files in their place."""
    require(depth <= _MAX_INCLUDES, f"{path} includes itself")
    events = _events(path)
    root, level = next(events)[1], 0
    for event, element in events:
        level += 1 if event == "start" else -1
        if event == "end" and level == 0:
            item = Item(element, path)
            if item.tag == "include":
                yield from items(path.parent / item.text("href"), depth + 1)
            else:
                yield item
            del root[:]


def _events(path: Path) -> Iterator[tuple[str, Element]]:
    track_file(path)
    try:
        require(not path.exists() or path.is_file(), f"{path} is not a file")
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            yield from iterparse(_Limited(file, path), ("start", "end"))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which are not read") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not valid XML: {error}") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


class _Limited:
    """A file that is refused once too much has come out of it."""

    def __init__(self, file: BufferedIOBase, path: Path) -> None:
        self._file, self._path, self._size = file, path, 0

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        self._size += len(data)
        limits.check_bytes(f"{self._path} holds over", self._size, limits.MAX_UNPACKED_BYTES)
        return data
