"""Bytes, text and numbers as editors and spreadsheets save them."""

import gzip
import io
import math
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import IO, cast

import chardet

from dbl.errors import InputError, require
from dbl.inputs.tables.archive import ZIP_ERRORS, ZIP_START
from dbl.inputs.tables.usage import track_file, track_notes
from dbl.scenario import Note
from dbl.scenario.limits import MAX_UNPACKED_BYTES, check_bytes

Source = Path | zipfile.Path | bytes

GZIP_START, PARQUET_START = b"\x1f\x8b", b"PAR1"
SQLITE_START = b"SQLite format 3\0"
SHAPEFILE_START = b"\0\0\x27\x0a"
_NOT_TEXT = {
    ZIP_START: "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    SQLITE_START: "a GeoPackage or another SQLite database",
    SHAPEFILE_START: "a shapefile",
    b"%PDF-": "a PDF",
    b"\x89HDF": "an HDF5 or OMX file",
}
# Those that editors and spreadsheets save in.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "cp866"),
    *("koi8-r", "gb18030", "big5", "cp932", "euc-jp", "cp949"),
)
# An accented letter in UTF-8, as a Western code page shows it.
_MISREAD_UTF8 = re.compile("[\xc3-\xc5][\xa0-\xbf]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Colour codes and control characters would act on the terminal that prints a name.
_INVISIBLE = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff"
    r"\ud800-\udfff]"
)
_FENCES = frozenset({"```", "```csv", "```tsv"})  # left on a table that was copied from Markdown
_OTHER_SPACE = re.compile(r"[^\S \t\n]")
_SPACES = dict.fromkeys(map(ord, " \u00a0\u202f\u2009'\u2019"), " ") | {0x2212: "-"}
# Asian keyboards type digits and signs at full width.
_SPACES |= {code + 0xFEE0: chr(code) for code in b"+-.0123456789"}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in "., "}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NUMERIC = re.compile(r"[+-]?[\d., ]*\d[.,]?([eE][+-]?\d+)?")


def name_of(source: Source) -> str:
    return "the table" if isinstance(source, bytes) else str(source)


@contextmanager
def open_bytes(source: Source, limit: int | None = None) -> Iterator[IO[bytes]]:
    """A file or zip member, which is refused before it is unpacked if it is past the limit."""
    if isinstance(source, bytes):
        yield io.BytesIO(source)
        return
    if isinstance(source, Path):
        track_file(source)
    require(source.exists(), f"{source}: no such file")
    require(not source.is_dir(), f"{source} is a folder, and a file is needed")
    require(source.is_file(), f"{source} is not a file")
    with refusing_damage(source):
        zipped = isinstance(source, zipfile.Path)
        size = source.root.getinfo(source.at).file_size if zipped else source.stat().st_size  # type: ignore[union-attr]
        check_bytes(f"{source} holds", size, limit or MAX_UNPACKED_BYTES)
        file = source.open("rb")
    with file:
        yield file


@contextmanager
def refusing_damage(name: object) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ZIP_ERRORS as error:
        raise InputError(f"{name} cannot be read: {str(error)[:200]}") from None


def read_bytes(source: Source, limit: int | None = None) -> bytes:
    with open_bytes(source, limit) as file, refusing_damage(source):
        # A zip member may unpack to far more than it states, so it is read in pieces.
        return b"".join(iter(lambda: file.read(2**26), b""))


def unpacked(file: IO[bytes]) -> IO[bytes]:
    """The content of a file that may be gzipped."""
    packed = start_of(file, 2) == GZIP_START
    return cast(IO[bytes], gzip.GzipFile(fileobj=file)) if packed else file


def start_of(file: IO[bytes], size: int) -> bytes:
    start = file.read(size)
    file.seek(0)
    return start


def encoding_of(data: bytes, name: str) -> str:
    for start, kind in _NOT_TEXT.items():
        require(not data.startswith(start), f"{name} is {kind}, not text: save it as CSV")
    data = data.replace(b"\x1b", b" ")  # Colour codes would make a short text pass for binary.
    found = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS, no_match_encoding="utf-8"
    )
    require(found["encoding"], f"{name} is not a text file")
    # Only the start of a large file is seen, and UTF-8 may follow it.
    return str(found["encoding"]).replace("ascii", "utf-8")


def encoding_notes(text: str, encoding: str, name: str) -> list[Note]:
    """Tell the user of a code page or of damaged letters, with a sample to judge them by."""
    unicode = encoding.lower().startswith("utf")
    if text.isascii() or not (found := re.search("\ufffd" if unicode else r"[^\x00-\x7f]", text)):
        return []
    garbled = found if unicode else _MISREAD_UTF8.search(text)
    found = garbled or found
    before = re.split('[,;\t"\r\n]', text[max(found.start() - 20, 0) : found.start()])[-1]
    after = re.split('[,;\t"\r\n]', text[found.start() : found.start() + 20])[0]
    read = (
        f"{PurePath(name).name} was read as {encoding}, which gives {clean_cell(before + after)!r}"
    )
    advice = "it may mix encodings, so mend such names and" if garbled else "if names look wrong,"
    return [Note("assumed", f"{read}: {advice} save it as UTF-8.")]


def read_text(source: Source) -> str:
    return decoded(read_bytes(source), name_of(source))


def decoded(data: bytes, name: str) -> str:
    encoding = encoding_of(data, name)
    text = data.decode(encoding, "replace")
    track_notes(*encoding_notes(text, encoding, name))
    return text.rstrip("\x1a")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def safe_cell(text: str) -> str:
    """Text for a CSV cell that a spreadsheet will not run as a formula. `clean_cell` undoes it."""
    return f"'{text}" if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def clean_cell(cell: str) -> str:
    """Text as it looks, so that two cells which look the same are the same."""
    text = cell if cell.isprintable() else _OTHER_SPACE.sub(" ", _INVISIBLE.sub("", cell))
    text = (text if text.isascii() else unicodedata.normalize("NFC", text)).strip()
    if text in _FENCES:
        return ""
    guarded = text.startswith("'") and text.lstrip("'").startswith(_FORMULA_STARTS)
    return text[1:] if guarded else text


def folded(text: str) -> str:
    """A word in lower case, whatever keyboard it was typed on."""
    return unicodedata.normalize("NFKC", text).lower()


def decimal_mark(values: Iterable[str]) -> str | None:
    """The first decimal mark that some value proves: 1,5 and 1.234,5 do, while 1,234 does not."""
    for value in values:
        text = value.translate(_SPACES)
        last = max(text.rfind("."), text.rfind(","))
        if last < 0 or not _NUMERIC.fullmatch(text):
            continue
        mark = text[last]
        if text.count(mark) == 1 and not _GROUPED[mark].fullmatch(text):
            return mark
    return None


def parse_number(value: str, mark: str = ".") -> float:
    """A number with the given decimal mark and, optionally, grouped thousands; else NaN."""
    if mark == "." and _PLAIN.fullmatch(value):
        return float(value)
    whole, point, rest = value.translate(_SPACES).partition(mark)
    for group in (" ", "," if mark == "." else "."):
        if _GROUPED[group].fullmatch(whole):
            whole = whole.replace(group, "")
    if "." in whole:
        return math.nan
    text = f"{whole}.{rest}" if point else whole
    return float(text) if _PLAIN.fullmatch(text) else math.nan
