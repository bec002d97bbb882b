"""The stored evaluations of a problem, from which a search resumes.

A seeded algorithm that is told the same values asks for the same plans, so this file is all the
state that a run needs. After a JSON header, each line holds a plan, its value and its excess
over the cap. Lines are only ever appended, and one that a kill cut short is dropped.
"""

import json
import os
from pathlib import Path

import numpy as np

from dbl.errors import InputError, require
from dbl.files import write_text
from dbl.search.problem import Problem
from dbl.search.space import Bits

FORMAT_VERSION = 1

Score = tuple[float, float]


def as_text(plans: Bits) -> list[str]:
    """Each plan as a bit string."""
    return [row.tobytes().decode() for row in plans.view(np.uint8) + ord("0")]


class EvaluationLog:
    """`scores` maps a bit string to (value, excess). Without a path, nothing is stored."""

    def __init__(self, path: Path | None, problem: Problem) -> None:
        self.path = path
        self.scores: dict[str, Score] = {}
        header = {
            "format_version": FORMAT_VERSION,
            "problem": problem.fingerprint,
            "bits": problem.size,
        }
        if path is not None and path.exists():
            self._read(path, header, problem.size)
        elif path is not None:
            write_text(path, json.dumps(header) + "\n")

    def add(self, scores: dict[str, Score]) -> None:
        self.scores.update(scores)
        if self.path is not None:
            lines = (f"{plan},{value!r},{excess!r}\n" for plan, (value, excess) in scores.items())
            with self.path.open("a", encoding="ascii", newline="") as file:
                file.write("".join(lines))

    def _read(self, path: Path, header: dict[str, object], size: int) -> None:
        content = path.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]
        lines = whole.decode("utf-8-sig", errors="replace").splitlines()
        try:
            stored = json.loads(lines[0])
            version = stored["format_version"]
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{path} is not a log of evaluations") from None
        require(
            version == FORMAT_VERSION,
            f"{path} has format version {version}, and this dbl reads {FORMAT_VERSION}",
        )
        require(stored == header, f"{path} holds the evaluations of another scenario or cap")
        for number, line in enumerate(lines[1:], 2):
            try:
                plan, value, excess = line.split(",")
                score = float(value), float(excess)
                if len(plan) != size or plan.strip("01") or not np.isfinite(score).all():
                    raise ValueError(line)
            except ValueError:
                raise InputError(
                    f"{path}, line {number} is damaged: delete that line to resume"
                ) from None
            self.scores[plan] = score
        if len(whole) < len(content):
            os.truncate(path, len(whole))
