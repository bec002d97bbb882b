"""Overrides as people type them, put into the form that Hydra reads rightly."""

import re
from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from dbl.files import expand_home

_BOX = "network.bbox"
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)"
_BOX_PIECE = re.compile(r"[-+\u2212\d.,;\s\[\]()]+")
_FOUR_NUMBERS = re.compile(r"[\[(]?\s*" + r"[,;\s]+".join([f"({_NUMBER})"] * 4) + r"\s*[\])]?")
_FLAT_LIST = re.compile(r"\[([^\[\]{}'\"]*)\]")
# Unquoted, Hydra takes two backslashes for one, so four are a share that is escaped already.
_SHARE = re.compile(r"(^|,\s*)\\\\(?!\\)")


def protect(override: str) -> str:
    """Quote what Hydra would misread: bit strings, shares, and paths with accents or brackets."""
    key, equals, value = override.partition("=")
    if not equals or not re.fullmatch(r"[+~]*[\w.]+", key):
        return override
    name = key.lstrip("+~")
    if name == _BOX and (box := _FOUR_NUMBERS.fullmatch(value.replace("\u2212", "-").strip())):
        return f"{key}=[{','.join(str(float(n)).removesuffix('.0') for n in box.groups())}]"
    if name in ("hydra.run.dir", "hydra.sweep.dir") and value.startswith("~"):
        return f"{key}={_quoted(expand_home(value))}"
    if re.search(r"\b(plan|against)$", key) and re.fullmatch(r"[\w,]+", value):
        return f"{key}=" + ",".join(map(_quoted, value.split(",")))
    if listed := _FLAT_LIST.fullmatch(value):
        if _SHARE.search(listed[1]) or not _parses(override):
            return f"{key}=[{','.join(_quoted(item.strip()) for item in listed[1].split(','))}]"
    elif value.startswith(("{", "'", '"')) or re.match(r"[a-z_]+\(.*\)$|\[.*\]$", value):
        return override
    elif _SHARE.search(value) or not _parses(override):
        return f"{key}=" + ",".join(map(_quoted, value.split(",")))
    return override


def with_whole_box(arguments: Sequence[str]) -> list[str]:
    """Join a box again that the shell has split at its spaces."""
    joined: list[str] = []
    for text in arguments:
        if joined and joined[-1].lstrip("+").startswith(f"{_BOX}=") and _BOX_PIECE.fullmatch(text):
            joined[-1] += f" {text}"
        else:
            joined.append(text)
    return joined


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        return False
    return True


def _quoted(value: str) -> str:
    return value if value == "null" else QuotedString(value, Quote.single).with_quotes()
