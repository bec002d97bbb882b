"""Zip files that are unpacked in memory, within a limit on their size."""

import zipfile
import zlib
from collections.abc import Callable
from typing import IO

from dbl.errors import InputError, require
from dbl.scenario import limits

ZIP_START = b"PK\x03\x04"
ZIP_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)
_MAX_MEMBERS = 10_000


def unpack(
    file: IO[bytes], name: str, limit: int, wanted: Callable[[str], bool]
) -> dict[str, bytes]:
    """The wanted members. Their stated sizes are checked first, and no more than that is read."""
    try:
        with zipfile.ZipFile(file) as archive:
            members = [info for info in archive.infolist() if wanted(info.filename)]
            require(len(members) <= _MAX_MEMBERS, f"{name} holds over {_MAX_MEMBERS:,} files")
            limits.check_bytes(f"{name} unpacks to", sum(m.file_size for m in members), limit)
            found = {}
            for info in members:
                # The other methods unpack a whole block at once, however large it turns out.
                usual = info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                require(usual, f"{name} is packed by an unusual method: zip it again")
                with archive.open(info) as member:
                    found[info.filename] = member.read(info.file_size + 1)
            return found
    except InputError:
        raise
    except (*ZIP_ERRORS, OverflowError) as error:
        raise InputError(f"{name} is a damaged or locked archive: {str(error)[:100]}") from None
