"""Turn a config node into the dataclass that types and validates it."""

import dataclasses
import difflib
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dbl.errors import InputError, require
from dbl.files import expand_home
from dbl.output.migration import moved_class, retirement

_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", NoneType: "null"}
# Keys that may hold a path, though their type is text. A network or a demand expands its own.
_TEXT_PATHS = ("plan", "report.against", "task.runs")


logger = logging.getLogger(__name__)


class _WrongType(Exception):
    pass


def plain(node: Any) -> Any:
    """A config node as dicts and lists, with its interpolations filled in."""
    if not OmegaConf.is_config(node):
        return node
    try:
        return OmegaConf.to_container(node, resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def typed(node: Any, key: str | None = None) -> Any:
    """Build the dataclass that the node's `_target_` names. `key` is its name in messages."""
    if key is None:
        key = str(node._key() or "") if OmegaConf.is_config(node) else ""
    values = dict(plain(node))
    require("_target_" in values, f"the config of {key} has no _target_")
    return build(_locate(values.pop("_target_"), key), values, key)


def build(kind: Any, values: Mapping[str, Any], key: str = "") -> Any:
    """Build a dataclass, refusing unknown keys, missing ones and wrong types by name."""
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    hints = get_type_hints(kind)
    prefix = f"{key}." if key else ""
    arguments = {}
    for name, value in values.items():
        if name in fields:
            arguments[name] = _checked(value, hints[name], prefix + name)
        elif reason := retirement(f"{prefix}{name}"):
            warn_of_retired(reason)
        elif name != "name":  # Labels the file, whether or not the class has a use for it.
            raise InputError(unknown_key(prefix + str(name), [prefix + known for known in fields]))
    for name, field in fields.items():
        optional = (field.default, field.default_factory) != (dataclasses.MISSING,) * 2
        require(optional or name in arguments, f"{prefix}{name} is required")
    return kind(**arguments)


def without_defaults(values: Mapping[str, Any], kind: Any = None) -> dict[str, Any]:
    """The keys whose values are not the defaults of `kind`, or of the class in `_target_`."""
    # A class that cannot be found is reported where it is built.
    with suppress(InputError):
        kind = _locate(values["_target_"], "") if "_target_" in values else kind
    fields = {field.name: field for field in dataclasses.fields(kind)} if kind else {}
    changed = {}
    for name, value in values.items():
        if name not in fields:
            changed[name] = value
            continue
        default, factory = fields[name].default, fields[name].default_factory
        default = default if factory is dataclasses.MISSING else factory()
        hint = fields[name].type
        nested = next(filter(dataclasses.is_dataclass, (hint, *get_args(hint))), None)
        if nested and isinstance(value, dict):
            # A group that is null by default counts even if all its keys are at theirs.
            if (inner := without_defaults(value, nested)) or default is None:
                changed[name] = inner
        elif canonical(value) != canonical(default):
            changed[name] = value
    changed.pop("_target_", None)
    return changed


def canonical(value: Any) -> Any:
    """One spelling for equal values: 5 for 5.0, a list for a tuple, and text for a path."""
    if isinstance(value, Mapping):
        return {str(key): canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    if isinstance(value, Path):
        return value.as_posix()
    return int(value) if isinstance(value, float) and value.is_integer() else value


@cache
def warn_of_retired(reason: str) -> None:
    """A file that holds a retired key still opens, and its user is told once."""
    logger.warning(f"{reason}, so it is ignored.")


def unknown_key(key: str, known: Sequence[str]) -> str:
    if reason := retirement(key):
        return reason
    close = difflib.get_close_matches(key, known, n=1)
    return f"there is no key {key}" + (f"; did you mean {close[0]}?" if close else "")


def _locate(target: object, key: str) -> Any:
    module, _, name = moved_class(str(target)).rpartition(".")
    try:
        kind = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{key}._target_: cannot import {target}: {error}") from None
    require(dataclasses.is_dataclass(kind), f"{key}._target_: {target} is not a dataclass")
    return kind


def _checked(value: Any, hint: Any, key: str) -> Any:
    require(value != MISSING, f"{key} is required: add {key}=... to the command")
    try:
        return _coerce(value, hint, key)
    except _WrongType:
        shown = "null" if value is None else repr(value)
        raise InputError(f"{key} must be {_describe(hint)}, not {shown}") from None


def _coerce(value: Any, hint: Any, key: str) -> Any:
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if hint is Any or (kind is Literal and value in arguments):
        return value
    if kind in (Union, UnionType):
        # The value's own type goes first, so that `str | int` leaves a number a number.
        for option in sorted(arguments, key=lambda option: option is not type(value)):
            try:
                return _coerce(value, option, key)
            except _WrongType:
                continue
    elif kind in (tuple, list, Sequence) and isinstance(value, list | tuple):
        fixed = kind is tuple and arguments and Ellipsis not in arguments
        hints = arguments if fixed else (arguments or (Any,))[:1] * len(value)
        if len(hints) == len(value):
            items = [_coerce(item, each, key) for item, each in zip(value, hints, strict=True)]
            return items if kind is list else tuple(items)
    elif kind in (dict, Mapping) and isinstance(value, dict):
        names, items_hint = arguments or (Any, Any)
        return {
            _coerce(name, names, key): _checked(item, items_hint, f"{key}.{name}")
            for name, item in value.items()
        }
    elif isinstance(value, dict) and "_target_" in value:
        return typed(value, key)
    elif isinstance(value, dict) and dataclasses.is_dataclass(kind):
        return build(kind, value, key)
    else:
        is_path = isinstance(value, str) and (kind is Path or key in _TEXT_PATHS)
        return _scalar(expand_home(value) if is_path else value, kind)
    raise _WrongType


def _scalar(value: Any, kind: Any) -> Any:
    given = type(value)
    if given is kind:
        return value
    if kind is float and given is int and abs(value) < 1e300:
        return float(value)
    if kind is int and given is float and value.is_integer():
        return int(value)
    # Ids, dates and file names made of digits reach us as numbers.
    if kind in (str, Path) and given in (str, int):
        return kind(str(value))
    raise _WrongType


def _describe(hint: Any) -> str:
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        return " or ".join(map(_describe, arguments))
    if kind is Literal:
        return "one of " + ", ".join(map(str, arguments))
    if kind is tuple and arguments and Ellipsis not in arguments:
        return f"a list of {len(arguments)} values"
    if kind in (tuple, list, Sequence):
        return f"a list, each item {_describe(arguments[0])}" if arguments else "a list"
    if kind in (str, Path):
        return "text"
    return _KIND_NAMES.get(kind, "a set of keys")
