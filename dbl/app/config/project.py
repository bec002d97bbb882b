"""A project file: plain YAML whose keys stand for overrides, with paths relative to itself."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml
from hydra.core.override_parser.types import Quote, QuotedString

from dbl.app.config.run import GROUPS
from dbl.app.config.schema import warn_of_retired
from dbl.errors import InputError, require
from dbl.files import expand_home
from dbl.output.migration import retirement

SUFFIXES = (".yaml", ".yml")
# The key by which a group that has keys of its own names its option.
USE = "use"
MAX_BYTES = 1_000_000
MAX_VALUES, MAX_DEPTH = 20_000, 8

_PLAN_KEYS = ("plan", "report.against")
_FOLDER_KEYS = ("task.run", "task.runs", "hydra.run.dir", "hydra.sweep.dir")
_TEXT_KEYS = (*_PLAN_KEYS, "forced", "forbidden", "network.name", "case.currency")
# YAML itself would read 17:00 as 1020, 0010 as 8 and No as false, so all else stays text.
_NOT_TEXT = re.compile(r"true|false|[+-]?((0|[1-9][\d_]*)(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.I)
_NULL = "tag:yaml.org,2002:null"


@dataclass(frozen=True)
class Project:
    """`settings` holds each key or group with its value, as the command line would spell it."""

    path: Path
    settings: Mapping[str, str]


def is_project(argument: str) -> bool:
    return argument.lower().endswith(SUFFIXES) and not re.match(r"[+~]*[\w./@]+=", argument)


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def split_project(arguments: Sequence[str]) -> tuple[Project | None, list[str]]:
    """The project among some overrides, if there is one, and the others."""
    files = [text for text in arguments if is_project(text)]
    require(len(files) < 2, f"give one project file, not {' and '.join(files)}")
    others = [text for text in arguments if text not in files]
    return read_project(Path(expand_home(files[0]))) if files else None, others


def read_project(path: Path) -> Project:
    from dbl.inputs.tables.text import read_text

    require(path.is_file(), f"there is no project file {path}: `dbl init FOLDER` writes one")
    require(path.stat().st_size <= MAX_BYTES, f"{path} is over 1 MB, so it is no project file")
    whole = Path(os.path.abspath(path))  # noqa: PTH100 (pathlib would follow links)
    require("${" not in str(whole), f"Hydra takes the ${{ in {whole} for a variable: rename it")
    text = read_text(path)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        if not isinstance(root, yaml.MappingNode):
            raise InputError("it must hold keys with their values, such as `budget_km: 2`")
        return Project(whole, _Reader(whole.parent).settings(root))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: this is not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path} is not valid YAML") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def network_format(path: Path) -> str:
    """The `network` option that reads this file or folder, by the names alone."""
    names = [file.name for file in path.iterdir()] if path.is_dir() else [path.name]
    for option, pattern in (
        ("gmns", r"link\.(csv|xlsx)"),
        ("tntp", r".*(\.tntp|_net\.txt)"),
        ("sumo", r".*\.(sumocfg|net\.xml(\.gz)?)"),
    ):
        if any(re.fullmatch(pattern, name.lower()) for name in names):
            return option
    return "gmns" if path.is_dir() else "osm"


def quoted(text: str) -> str:
    """Text as the value of an override."""
    return QuotedString(text, Quote.single).with_quotes()


class _Reader:
    def __init__(self, folder: Path) -> None:
        self._folder, self._values = folder, 0

    def settings(self, root: yaml.MappingNode) -> dict[str, str]:
        found: dict[str, str] = {}
        roads = None
        for key, node in self._leaves(root):
            if reason := retirement(key_of(key)):
                warn_of_retired(reason)
                continue
            group = key.removesuffix(f".{USE}")
            if group in GROUPS and node.tag == _NULL:
                continue  # A heading whose keys are all commented out.
            if group in GROUPS or "/" in key:
                named = isinstance(node.value, str) and re.fullmatch(r"[\w./-]+", node.value)
                require(named, f"{key} takes the name of an option, which `dbl --help` lists")
                key, value = group, node.value
            else:
                value = self._value(key, node)
            require(key not in found, f"{key} is given twice")
            found[key] = value
            if key == "network.path" and isinstance(node.value, str):
                roads = Path(self._anchored(node.value))
        if roads and "network" not in found:
            require(os.path.exists(roads), f"network.path: {roads} does not exist")  # noqa: PTH110
            found["network"] = network_format(roads)
        return found

    def _leaves(self, mapping: yaml.MappingNode, *above: str) -> Iterator[tuple[str, yaml.Node]]:
        self._count(len(above))
        for name, node in mapping.value:
            line = name.start_mark.line + 1
            known = isinstance(name.value, str) and re.fullmatch(r"\+?[\w./ -]+", name.value)
            require(known, f"line {line} does not start with a key")
            parts = (*above, name.value.removeprefix("override "))
            key = ".".join(part.lstrip("+") for part in parts)
            require(" " not in key, f"line {line}: there is no key {key}")
            if key == "defaults" and isinstance(node, yaml.SequenceNode):
                yield from self._choices(node)
            elif isinstance(node, yaml.MappingNode):
                yield from self._leaves(node, *parts)
            else:
                yield "++" * any(part.startswith("+") for part in parts) + key, node

    def _choices(self, defaults: yaml.SequenceNode) -> Iterator[tuple[str, yaml.Node]]:
        """Hydra's own way to pick options."""
        for entry in defaults.value:
            if isinstance(entry, yaml.MappingNode):
                yield from self._leaves(entry)
            else:
                require(
                    entry.value in ("config", "_self_"),
                    "its defaults name another file: run it with --config-dir and --config-name",
                )

    def _value(self, key: str, node: yaml.Node, depth: int = 0) -> str:
        from dbl.pipeline.build import FILE_KEYS

        self._count(depth)
        if isinstance(node, yaml.SequenceNode):
            return f"[{','.join(self._value(key, item, depth + 1) for item in node.value)}]"
        if not isinstance(node, yaml.ScalarNode):
            raise InputError(f"{key} cannot hold a list of keys")
        if node.tag == _NULL:
            return "null"
        key, text = key.lstrip("+"), node.value
        of_input = key.startswith(("network.", "demand.", "case.")) and key.endswith(
            tuple(f".{name}" for name in FILE_KEYS)
        )
        is_file = key in _PLAN_KEYS and self._is_file(text)
        is_file = is_file or (key == "task.lane" and not depth)
        is_file = is_file or (key == "task.street" and self._is_file(text))
        if of_input or is_file or key in _FOLDER_KEYS:
            return quoted(self._anchored(text))
        if key == "network.bbox" and not depth and not node.style:
            return text
        bare = not node.style and key not in _TEXT_KEYS and _NOT_TEXT.fullmatch(text)
        return text if bare else quoted(text)

    def _is_file(self, plan: str) -> bool:
        """Whether a plan is given by a path, and not by a word, bits or a street's name."""
        if re.fullmatch(r"none|all|[01]+", plan, re.I):
            return False
        looks_it = re.search(r"[/\\]|\.[a-z]{3,7}$", plan)
        return bool(looks_it) or os.path.exists(self._anchored(plan))  # noqa: PTH110

    def _anchored(self, path: str) -> str:
        if not path or path.startswith(("${", "\\\\")):
            return path
        # A project that was written on Windows opens elsewhere too.
        return os.path.normpath(self._folder / expand_home(path.replace("\\", "/")))

    def _count(self, depth: int) -> None:
        """Aliases can make a short file endless."""
        self._values += 1
        require(self._values <= MAX_VALUES and depth <= MAX_DEPTH, "it is nested too deeply")
