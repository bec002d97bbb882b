"""The text of a new project file."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_COMMENT_COLUMN = 34
_HEADER = (
    "A dbl project. Paths are relative to this file, "
    "and key=value on the command line wins over it."
)


class Entry(NamedTuple):
    """With no value, the key is written as a comment that shows the `example`."""

    key: str
    value: object
    comment: str
    example: str = ""


def commands(project: str, steps: Sequence[tuple[str, str]]) -> list[str]:
    """A line for each step, which is some keys and what they do."""
    width = max(len(keys) for keys, _ in steps)
    return [f"  dbl {project} {keys:<{width}}   {purpose}" for keys, purpose in steps]


def project_text(path: Path, entries: Sequence[Entry], steps: Sequence[tuple[str, str]]) -> str:
    steps = [*steps, ("--cfg job", "list every key that this file can hold")]
    lines = [f"# {line}" for line in (_HEADER, *commands(path.name, steps))]
    above: list[str] | None = None
    for key, value, comment, example in entries:
        if value is None and not example:
            continue
        *groups, name = key.split(".")
        if above is None or groups[:1] != above[:1]:
            lines.append("")
        for depth, group in enumerate(groups):
            if groups[: depth + 1] != (above or [])[: depth + 1]:
                lines.append(f"{'  ' * depth}{group}:")
        setting = (
            f"# {name}: {example}" if value is None else f"{name}: {_spelt(value, path.parent)}"
        )
        lines.append(f"{'  ' * len(groups) + setting:<{_COMMENT_COLUMN}}  # {comment}")
        above = groups
    return "\n".join(lines) + "\n"


def _spelt(value: object, folder: Path) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(_spelt(item, folder) for item in value)}]"
    text = value.relative_to(folder).as_posix() if isinstance(value, Path) else str(value)
    plain = re.fullmatch(r"-?[\w.]([\w./ -]*\w)?", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)
