"""Bytes, text and numbers as editors and spreadsheets save them."""

import codecs
import math
import re
import unicodedata
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePath

from dbl.errors import InputError, require
from dbl.inputs.tables.archive import ZIP_ERRORS, ZIP_START
from dbl.inputs.tables.code_pages import PAGES, WESTERN, guess_code_page
from dbl.inputs.tables.usage import track_file, track_notes
from dbl.scenario import Note
from dbl.scenario.limits import MAX_UNPACKED_BYTES, check_bytes

Source = Path | zipfile.Path | bytes

SQLITE_START = b"SQLite format 3\0"
SHAPEFILE_START = b"\0\0\x27\x0a"
STRAY_BYTES = "dbl_stray_bytes"
_NOT_TEXT = {
    ZIP_START: "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"\x1f\x8b": "a gzip archive",
    SQLITE_START: "a GeoPackage or another SQLite database",
    SHAPEFILE_START: "a shapefile",
    b"%PDF-": "a PDF",
    b"PAR1\x15": "a Parquet file",
    b"\x89HDF": "an HDF5 or OMX file",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def read_bytes(source: Source, limit: int | None = None) -> bytes:
    """The content of a file or zip member, refused before unpacking if it is past the limit."""
    if isinstance(source, bytes):
        return source
    if isinstance(source, Path):
        track_file(source)
    require(source.exists(), f"{source}: no such file")
    require(not source.is_dir(), f"{source} is a folder, and a file is needed")
    try:
        zipped = isinstance(source, zipfile.Path)
        size = source.root.getinfo(source.at).file_size if zipped else source.stat().st_size  # type: ignore[union-attr]
        check_bytes(f"{source} holds", size, limit or MAX_UNPACKED_BYTES)
        with source.open("rb") as file:
            # A zip member may unpack to far more than it states.
            return file.read(size + 1 if zipped else -1)
    except InputError:
        raise
    except ZIP_ERRORS as error:
        raise InputError(f"{source} cannot be read: {error}") from error


def encoding_of(data: bytes, name: str) -> str:
    """The encoding that the bytes mark or prove, or else a guess among the code pages."""
    for start, kind in _NOT_TEXT.items():
        require(not data.startswith(start), f"{name} is {kind}, not text: save it as CSV")
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    require(start.count(0) <= len(start) / 20, f"{name} is not a text file")
    return unmarked_encoding(data)


def unmarked_encoding(data: bytes) -> str:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        # A code page forms valid UTF-8 by chance here and there, but seldom in whole words.
        words = re.findall(rb"[\x80-\xff]+", data)
        valid = sum(len(word) for word in words if word.decode(errors="ignore").encode() == word)
        if 2 * valid <= sum(map(len, words)) and not data.startswith(codecs.BOM_UTF8):
            return guess_code_page(data)
    return "utf-8-sig"


def encoding_notes(data: bytes, encoding: str, name: str) -> list[Note]:
    """What had to be guessed to make text of the bytes, with a sample for the user to judge."""
    file = PurePath(name).name
    if encoding in PAGES:
        text = data.decode(encoding, STRAY_BYTES)
        at = found.start() if (found := re.search(r"[^\x00-\x7f]", text)) else 0
        guess = f"{file} was read as {PAGES[encoding][0]}, which gives {_cell_at(text, at)!r}"
        return [Note("assumed", f"{guess}: if names look wrong, save it as UTF-8.")]
    try:
        if encoding != "utf-8-sig" or not data.isascii():
            data.decode(encoding)
    except UnicodeDecodeError as error:
        skipped = len(data) - len(error.object)
        before = data[: skipped + error.start].decode(encoding, STRAY_BYTES)
        line = len(re.findall(r"\r\n?|\n", before)) + 1
        kind = encoding.removesuffix("-sig").upper()
        sample = _cell_at(data.decode(encoding, STRAY_BYTES), len(before))
        text = f"{file}, line {line}: a byte is not {kind} like the rest, and gives {sample!r}"
        return [Note("assumed", f"{text}: check the names from there on.")]
    return []


def _cell_at(text: str, at: int) -> str:
    before, after = (re.split('[,;\t"\r\n]', s) for s in (text[:at][-20:], text[at : at + 20]))
    return clean_cell(before[-1] + after[0])


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """A stray byte in UTF-8 was most likely typed in Windows."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode(WESTERN, "replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error(STRAY_BYTES, _read_stray_bytes)


def read_text(source: Source) -> str:
    return decoded(read_bytes(source), name_of(source))


def decoded(data: bytes, name: str) -> str:
    encoding = encoding_of(data, name)
    track_notes(*encoding_notes(data, encoding, name))
    return data.decode(encoding, STRAY_BYTES).rstrip("\x1a")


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
