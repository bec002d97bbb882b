"""The files of GTFS feeds: in a zip or a folder, or in the folders and zips inside one."""

import io
import zipfile
from collections.abc import Collection, Container, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from dbl.errors import InputError, require
from dbl.inputs.tables.table import Aliases, Table, read_table
from dbl.inputs.tables.text import read_bytes
from dbl.scenario import Note, limits

MAX_FEEDS = 100

_NEEDED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")
_CALENDARS = ("calendar.txt", "calendar_dates.txt")
_USED = (*_NEEDED, *_CALENDARS, "agency.txt", "frequencies.txt", "shapes.txt")

Member = Path | zipfile.Path
_Entries = dict[PurePosixPath, tuple[Member, int]]


@dataclass(frozen=True)
class Feed:
    """`notes` gathers what reading the tables had to assume."""

    path: Path
    members: dict[str, Member]
    notes: list[Note] = field(default_factory=list)

    def table(
        self,
        name: str,
        required: Collection[str],
        optional: Collection[str] = (),
        keep: tuple[str, Container[str]] | None = None,
        aliases: Aliases | None = None,
    ) -> Table:
        """A file's rows. A file that the feed lacks has none."""
        if name not in self.members:
            return Table(f"{self.path}/{name}", {}, np.zeros(0, np.int64), {})
        member = self.members[name]
        table = read_table(member, required, optional, aliases, keep=keep, standard=True)
        self.notes.extend(table.notes)
        return table


@contextmanager
def open_feeds(paths: Sequence[Path]) -> Iterator[list[Feed]]:
    """Open every feed at these paths without unpacking it. The limits are on all together."""
    with ExitStack() as stack:
        finder = _Finder(stack)
        for path in paths:
            require(path.exists(), f"network.gtfs: there is no file or folder {path}")
            before = len(finder.feeds)
            finder.search(path, _folder(path) if path.is_dir() else finder.unzip(path, path))
            require(
                len(finder.feeds) > before, f"{path} is not a GTFS feed: it has no stop_times.txt"
            )
        places = [feed.path.resolve() for feed in finder.feeds]
        for feed, place in zip(finder.feeds, places, strict=True):
            require(places.count(place) == 1, f"network.gtfs gives the feed {feed.path} twice")
        yield finder.feeds


class _Finder:
    def __init__(self, stack: ExitStack) -> None:
        self.feeds: list[Feed] = []
        self._stack, self._bytes, self._zips = stack, 0, 0

    def search(self, path: Path, entries: _Entries, nested: bool = False) -> None:
        folders: dict[PurePosixPath, dict[str, tuple[Member, int]]] = {}
        for name, entry in entries.items():
            # A spreadsheet saves stops.txt as stops.csv, or as stops.txt.csv.
            file = name.name.lower().removesuffix(".csv").removesuffix(".txt") + ".txt"
            if file in _USED and name.suffix:
                folder = folders.setdefault(name.parent, {})
                if file not in folder or name.suffix.lower() == ".txt":
                    folder[file] = entry
        homes = sorted(folder for folder, found in folders.items() if "stop_times.txt" in found)
        zips = sorted(name for name in entries if name.suffix.lower() == ".zip" and not nested)
        zips = [name for name in zips if not name.name.startswith(".")]
        # A zip that lies with unpacked files is most often the one that they came from.
        spare = [name for name in zips if name.parent in homes or name.with_suffix("") in homes]
        packed = [name for name in zips if name not in spare]
        for home in homes:
            alone = len(homes) == 1 and not packed
            self._add(path if alone else path / home, folders[home])
        if spare:
            text = f"{path.name}: {spare[0]} is taken for a copy of the files beside it, and is "
            self.feeds[-1].notes.append(Note("dropped", text + "not read (network.gtfs)."))
        for name in packed:
            member, size = entries[name]
            self._zips += 1
            self._count(path, 0 if isinstance(member, Path) else size)
            source = member if isinstance(member, Path) else io.BytesIO(read_bytes(member))
            self.search(path / name, self.unzip(source, path / name), nested=True)

    def unzip(self, source: Path | IO[bytes], path: Path) -> _Entries:
        try:
            archive = self._stack.enter_context(zipfile.ZipFile(source))
            archive.filename = str(path)
            return {
                PurePosixPath(info.filename.replace("\\", "/")): (
                    zipfile.Path(archive, info.filename),
                    info.file_size,
                )
                for info in archive.infolist()
            }
        except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
            cause = "is not a whole zip file, nor a folder"
            raise InputError(f"network.gtfs: {path} {cause}") from None

    def _add(self, path: Path, found: dict[str, tuple[Member, int]]) -> None:
        members = {name: member for name, (member, size) in found.items() if size}
        self.feeds.append(Feed(path, members))
        self._count(path, sum(size for _, size in found.values()))
        for name in _NEEDED:
            require(name in members, f"{path}: {name} is missing or empty")
        dated = any(name in members for name in _CALENDARS)
        require(dated, f"{path} has neither calendar.txt nor calendar_dates.txt")

    def _count(self, path: Path, size: int) -> None:
        self._bytes += size
        require(
            max(len(self.feeds), self._zips) <= MAX_FEEDS,
            f"network.gtfs has over {MAX_FEEDS} feeds: list those that serve your area",
        )
        require(
            self._bytes <= limits.MAX_UNPACKED_BYTES,
            f"{path}{', with the feeds before it,' * (len(self.feeds) > 1)} unpacks to "
            f"{self._bytes / 2**30:.1f} GB and the limit is "
            f"{limits.MAX_UNPACKED_BYTES / 2**30:g} GB: cut the feed to your area or operator",
        )


def _folder(path: Path) -> _Entries:
    files = [file for pattern in ("*", "*/*") for file in path.glob(pattern) if file.is_file()]
    return {PurePosixPath(f.relative_to(path).as_posix()): (f, f.stat().st_size) for f in files}


def time_zones(feed: Feed) -> list[str]:
    table = feed.table("agency.txt", (), ("agency_timezone",))
    return list(filter(None, table.text("agency_timezone")))


def without_repeats(table: Table) -> Table:
    """Drop rows that repeat an earlier row in every column that was read."""
    if not len(table):
        return table
    codes = np.column_stack([column.codes for column in table.columns.values()])
    return table.select(np.sort(np.unique(codes, axis=0, return_index=True)[1]))
