"""The one log of evaluations: a cache that outlives the process, and from which a run resumes.

A seeded algorithm that is told the same values asks for the same plans, so this file is all the
state that a run needs. After a JSON header, each line holds a name and its value. Lines are only
ever appended, and one that a kill cut short is dropped.
"""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dbl.errors import InputError, require
from dbl.files import write_text
from dbl.search.cache import EvaluationCache, Value
from dbl.search.problem import Problem

FORMAT_VERSION = 1

Score = tuple[float, float]


class Log(EvaluationCache[Value], ABC):
    """Starts with what its file holds, and appends to it. Without a path, nothing is stored.

    `identity` says what was evaluated. The file of another, and any damaged line, is evaluated
    again, unless a subclass refuses it.
    """

    def __init__(self, path: Path | None, identity: dict[str, object], resume: bool = True) -> None:
        self.path = path
        self._header = {"format_version": FORMAT_VERSION, **identity}
        if path is not None and not (resume and path.exists() and self._read(path)):
            write_text(path, json.dumps(self._header) + "\n")

    def add(self, found: Mapping[str, Value]) -> None:
        if self.path is not None:
            with self.path.open("a", encoding="ascii", newline="") as file:
                file.write("".join(f"{self._line(*item)}\n" for item in found.items()))
        super().add(found)

    @abstractmethod
    def _line(self, name: str, value: Value) -> str: ...

    @abstractmethod
    def _parse(self, line: str) -> tuple[str, Value]:
        """Raises ValueError or TypeError if the line is damaged."""

    def _on_other_header(self, header: object) -> None:
        return

    def _on_damaged_line(self, number: int) -> None:
        return

    def _read(self, path: Path) -> bool:
        content = path.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]
        first, *lines = whole.decode("utf-8-sig", errors="replace").splitlines() or [""]
        try:
            header = json.loads(first)
        except ValueError:
            header = None
        if header != self._header:
            self._on_other_header(header)
            return False
        for number, line in enumerate(lines, 2):
            try:
                name, value = self._parse(line)
                self[name] = value
            except (ValueError, TypeError):
                self._on_damaged_line(number)
        if len(whole) < len(content):
            os.truncate(path, len(whole))
        return True


class EvaluationLog(Log[Score]):
    """Lines of a plan, its value and its excess over the cap.

    The caller of `search` names the file, so one that does not fit is refused, and never replaced.
    """

    def __init__(self, path: Path | None, problem: Problem) -> None:
        self._size = problem.size
        super().__init__(path, {"problem": problem.fingerprint, "bits": problem.size})

    @property
    def scores(self) -> dict[str, Score]:
        return self

    def _line(self, name: str, value: Score) -> str:
        return f"{name},{value[0]!r},{value[1]!r}"

    def _parse(self, line: str) -> tuple[str, Score]:
        plan, value, excess = line.split(",")
        score = float(value), float(excess)
        if len(plan) != self._size or plan.strip("01") or not np.isfinite(score).all():
            raise ValueError(line)
        return plan, score

    def _on_other_header(self, header: object) -> None:
        version = header.get("format_version") if isinstance(header, dict) else None
        require(version is not None, f"{self.path} is not a log of evaluations")
        require(
            version == FORMAT_VERSION,
            f"{self.path} has format version {version}, and this dbl reads {FORMAT_VERSION}",
        )
        raise InputError(f"{self.path} holds the evaluations of another scenario or cap")

    def _on_damaged_line(self, number: int) -> None:
        message = f"{self.path}, line {number} is damaged: delete that line to resume"
        raise InputError(message) from None
