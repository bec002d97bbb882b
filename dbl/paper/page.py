"""Copy results into a Markdown page, so that none is typed there.

A table replaces what lies between `<!-- table: NAME -->` and `<!-- end -->`. A figure is copied
to wherever the page shows an image called paper_NAME.png.
"""

import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path

from dbl.errors import InputError, require
from dbl.files import atomic_path, write_text
from dbl.output.tables import Table

_TABLE = re.compile(r"(<!-- table: (\w+) -->\n)(?:(?!<!-- table:).)*?(<!-- end -->)", re.DOTALL)
_IMAGE = re.compile(r"\]\(((?:[\w-]+/)*paper_(\w+)\.png)\)")


def read_page(page: Path, tables: Collection[str], figures: Collection[str]) -> str:
    """The page's text, once its marks are known to be sound."""
    try:
        text = page.read_text(encoding="utf-8")
    except (OSError, ValueError) as error:
        raise InputError(f"task.docs: {page} cannot be read: {error}") from None
    closed = len(_TABLE.findall(text)) == text.count("<!-- table:")
    require(closed, f"{page}: a table's mark has no <!-- end -->")
    for pattern, known in ((_TABLE, tables), (_IMAGE, figures)):
        for match in pattern.finditer(text):
            require(match[2] in known, f"{page} asks for {match[2]}, which this command lacks")
    return text


def fill_page(page: Path, tables: Mapping[str, Table], figures: Mapping[str, Path]) -> None:
    text = read_page(page, tables, figures)
    for image in _IMAGE.finditer(text):
        with atomic_path(page.parent / image[1]) as scratch:
            shutil.copyfile(figures[image[2]], scratch)
    write_text(page, _TABLE.sub(lambda mark: mark[1] + tables[mark[2]].markdown() + mark[3], text))
