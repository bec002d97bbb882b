"""SUMO's XML files, gzipped or not, an element at a time, and the values in their attributes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from dbl.errors import InputError, require
from dbl.inputs.tables.text import open_bytes, refusing_damage, unpacked
from dbl.scenario import limits
from dbl.scenario.roads import Point

T = TypeVar("T")

_LARGEST = 1e12
_MAX_INCLUDES = 100
_MAX_DEPTH = 20
_CHUNK_BYTES = 2**18
_TRAVELLERS = (b"<vehicle ", b"<trip ", b"<flow ", b"<person ")


@dataclass(frozen=True, slots=True)
class Item:
    """An element that knows its file, so that a bad value is refused with its place."""

    element: Element
    path: Path
    parent: "Item | None" = None

    @property
    def tag(self) -> str:
        return self.element.tag

    @property
    def place(self) -> str:
        name = self.get("id")
        own = f"{self.tag} {name[:60]}" if name else self.tag
        return f"{self.parent.place}, {own}" if self.parent else f"{self.path}: {own}"

    def __contains__(self, key: str) -> bool:
        return bool(self.element.get(key, "").strip())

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

    def whole_number(self, key: str) -> int:
        text = self.text(key)
        if not (text.isascii() and text.isdecimal() and len(text) < 12):
            raise self.error(f"{key} must be a whole number, not {text[:40]!r}")
        return int(text)

    def points(self, key: str) -> list[Point]:
        points = [[to_number(part) for part in word.split(",")] for word in self.words(key)]
        if any(len(point) < 2 or math.isnan(sum(point)) for point in points):
            raise self.error(f"{key} must hold points as x,y")
        return [(point[0], point[1]) for point in points]

    def seconds(self, key: str, default: float | None = None) -> float:
        if default is not None and key not in self:
            return default
        value = to_seconds(self.text(key))
        if math.isnan(value):
            raise self.error(f"{key} must be seconds or H:MM:SS, not {self.get(key)[:40]!r}")
        return value

    def flag(self, key: str) -> bool:
        return to_flag(self.get(key))

    def children(self, *tags: str) -> list["Item"]:
        return [
            Item(each, self.path, self) for each in self.element if not tags or each.tag in tags
        ]

    def look_up(self, what: str, name: str, known: Mapping[str, T]) -> T:
        if name not in known:
            raise self.error(f"there is no {what} {name[:60]!r}")
        return known[name]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def to_flag(text: str) -> bool:
    return text.strip().lower() in ("1", "true", "yes", "on", "x", "t")


def to_number(text: str) -> float:
    """NaN for anything but a number of a sane size."""
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if abs(value) <= _LARGEST else math.nan


def to_seconds(text: str) -> float:
    """Seconds, H:MM:SS or D:H:MM:SS; else NaN."""
    if ":" not in text:
        return to_number(text)
    parts = [to_number(part) for part in reversed(text.split(":"))]
    if len(parts) not in (3, 4):
        return math.nan
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))


def root_of(path: Path) -> Item:
    """The outermost element, without reading what it holds."""
    return Item(next(_elements(path, 2**10)), path)


def items(path: Path) -> Iterator[Item]:
    """The elements directly below the root, with those of included files in their place."""
    return _items(path, [])


def read_tree(path: Path) -> Element:
    """A whole file with all that it includes."""
    root = Element((outer := root_of(path)).tag, outer.element.attrib)
    root.extend([item.element for item in items(path)])
    return root


def _items(path: Path, included: list[Path]) -> Iterator[Item]:
    _check_size(path)
    elements = _elements(path)
    next(elements)
    for element in elements:
        item = Item(element, path)
        if item.tag != "include":
            yield item
            continue
        included.append(path.parent / item.text("href"))
        if len(included) > _MAX_INCLUDES:
            raise item.error(f"the file includes itself, or over {_MAX_INCLUDES} others")
        yield from _items(included[-1], included)


def _check_size(path: Path) -> None:
    """Refuse a file that is past a limit, in a small part of the time that parsing would take."""
    size = filling = travellers = edges = 0
    for chunk in _chunks(path):
        size += len(chunk)
        limits.check_bytes(f"{path} unpacks to over", size, limits.MAX_UNPACKED_BYTES)
        filling = 0 if b"=" in chunk else filling + len(chunk)
        limits.check_bytes(f"{path} has no attribute for over", filling, limits.MAX_ELEMENT_BYTES)
        travellers += sum(map(chunk.count, _TRAVELLERS))
        require(
            travellers <= limits.MAX_JOURNEYS,
            f"{path} passes the limit of {limits.MAX_JOURNEYS:,} vehicles, flows and persons: "
            "keep only the hours that you study, and give that file as network.route_files",
        )
        edges += chunk.count(b'<edge id="') - chunk.count(b'<edge id=":')
        require(
            edges <= limits.MAX_LINKS,
            f"{path} passes the limit of {limits.MAX_LINKS:,} edges: cut it with netconvert",
        )


def _elements(path: Path, size: int = _CHUNK_BYTES) -> Iterator[Element]:
    """The root without its children, and then each of them whole. SUMO has no use for text."""
    ready: list[Element] = []
    unclosed: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(unclosed) > _MAX_DEPTH:
            raise InputError(f"{path} nests its elements deeper than any SUMO file does")
        nested = len(unclosed) > 1
        element = SubElement(unclosed[-1], tag, attributes) if nested else Element(tag, attributes)
        if not unclosed:
            ready.append(element)
        unclosed.append(element)

    def end(tag: str) -> None:
        element = unclosed.pop()
        if len(unclosed) == 1:
            ready.append(element)

    def refuse_entity(*declaration: object) -> None:
        raise InputError(f"{path} declares XML entities, which are not read")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = refuse_entity
    held = 0
    for chunk in chain(_chunks(path, size), [b""]):
        try:
            parser.Parse(chunk, not chunk)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise InputError(f"{path} is not valid XML: {error}") from None
        held = 0 if ready else held + len(chunk)
        limits.check_bytes(f"{path} has an element of over", held, limits.MAX_ELEMENT_BYTES)
        yield from ready
        ready.clear()


def _chunks(path: Path, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
    with open_bytes(path) as raw, refusing_damage(path):
        yield from iter(partial(unpacked(raw).read, size), b"")
