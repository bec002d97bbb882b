"""The objective of every plan, computed in blocks that survive an interruption.

Processes share a folder without locks: a block is one file, written atomically, and each shard
takes its own blocks.
"""

import json
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbl.arrays import Floats
from dbl.errors import InputError, require
from dbl.files import atomic_path, write_text
from dbl.search.rivals import Rivals

Plans = NDArray[np.bool_]
Evaluate = Callable[[Plans], Floats]

FORMAT_VERSION = 1
MAX_CANDIDATES = 24
MIN_BLOCK = 256
MAX_BLOCKS = 1024
HEADER = "enumeration.json"
# Two processors may round differently; a change to the model moves answers by far more.
PROBE_TOLERANCE = 1e-4


def same_answers(stored: Floats | float, probed: Floats | float) -> bool:
    """Whether a stored result still stands, given the same plans evaluated now."""
    return bool(np.allclose(stored, probed, rtol=PROBE_TOLERANCE, atol=0))


def first_of_rivals(evaluate: Evaluate, rivals: Rivals) -> Evaluate:
    """Score bits that hold two rivals as the plan with only the first, which has a lower number.

    The effects of lanes need a value for every string of bits, and none of these can then win.
    """
    return lambda plans: evaluate(np.array([rivals.first(np.flatnonzero(plan)) for plan in plans]))


@dataclass(frozen=True)
class PlanSpace:
    """The plans that match `pattern`, which has 0, 1 or ? (free) for each candidate.

    Plan k fills the free places with k in binary, the first of them the highest bit.
    """

    pattern: str

    def __post_init__(self) -> None:
        count = len(self.free)
        require(
            count <= MAX_CANDIDATES,
            f"{count} free candidates are too many to enumerate: the limit is {MAX_CANDIDATES}. "
            "Force or forbid some, or search with task=optimize",
        )

    @property
    def free(self) -> list[int]:
        return [index for index, mark in enumerate(self.pattern) if mark == "?"]

    @property
    def size(self) -> int:
        return 1 << len(self.free)

    @property
    def _bits(self) -> NDArray[np.int64]:
        return 1 << np.arange(len(self.free), dtype=np.int64)[::-1]

    def plans(self, numbers: NDArray[np.int64]) -> Plans:
        plans = np.tile(np.array([mark == "1" for mark in self.pattern], bool), (len(numbers), 1))
        plans[:, self.free] = (numbers[:, None] & self._bits) > 0
        return plans

    def numbers(self, plans: Plans) -> NDArray[np.int64]:
        numbers = np.asarray(plans, dtype=bool)[:, self.free] @ self._bits
        require(np.array_equal(self.plans(numbers), plans), "a plan lies outside the enumeration")
        return numbers


@dataclass(frozen=True, eq=False)
class Enumeration:
    """Every plan's objective. Calling it looks plans up, so it can stand in for an Evaluator."""

    space: PlanSpace
    values: Floats
    cpu_s: float = 0.0

    def __call__(self, plans: Plans) -> Floats:
        return self.values[self.space.numbers(plans)]

    @property
    def optimum(self) -> Plans:
        return self.space.plans(np.array([self.values.argmin()]))[0]

    def ranked(self) -> Iterator[Plans]:
        """All plans, best first, a batch at a time."""
        order = np.argsort(self.values, kind="stable")
        for start in range(0, len(order), MIN_BLOCK):
            yield self.space.plans(order[start : start + MIN_BLOCK])

    @staticmethod
    def load(folder: Path | str) -> "Enumeration":
        """Read a finished enumeration, without checking it against today's engine."""
        header = _read_header(Path(folder) / HEADER)
        return BlockStore(Path(folder), header["fingerprint"], PlanSpace(header["pattern"])).read()


class BlockStore:
    """The folder of one enumeration."""

    def __init__(self, folder: Path, fingerprint: str, space: PlanSpace) -> None:
        self.folder, self.space = folder, space
        self.block_size = min(space.size, max(MIN_BLOCK, space.size // MAX_BLOCKS))
        self.blocks = range(space.size // self.block_size)
        header = {
            "format_version": FORMAT_VERSION,
            "fingerprint": fingerprint,
            "pattern": space.pattern,
        }
        if (folder / HEADER).exists():
            same = _read_header(folder / HEADER) == header
            require(same, f"{folder} holds another scenario's enumeration: use another folder")
        else:
            write_text(folder / HEADER, json.dumps(header, indent=2) + "\n")

    def missing(self, evaluate: Evaluate, blocks: Iterable[int]) -> list[int]:
        """Those `blocks` that are absent or damaged, or fail a probe of one of their plans."""
        return [block for block in blocks if not self._stands(block, evaluate)]

    def compute(self, block: int, evaluate: Evaluate) -> None:
        started = time.process_time()
        first = block * self.block_size
        values = evaluate(self.space.plans(np.arange(first, first + self.block_size)))
        with atomic_path(self._path(block)) as scratch:
            np.savez(scratch, values=values, cpu_s=time.process_time() - started)

    def read(self) -> Enumeration:
        parts = [part for block in self.blocks if (part := self._read(block)) is not None]
        lacking = len(self.blocks) - len(parts)
        require(not lacking, f"{self.folder} lacks {lacking} blocks: finish it by task=enumerate")
        values = np.concatenate([values for values, _ in parts])
        return Enumeration(self.space, values, sum(cpu_s for _, cpu_s in parts))

    def _path(self, block: int) -> Path:
        return self.folder / "blocks" / f"{block:04}.npz"

    def _read(self, block: int) -> tuple[Floats, float] | None:
        try:
            with self._path(block).open("rb") as file, np.load(file) as stored:
                values, cpu_s = stored["values"], float(stored["cpu_s"])
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            return None
        return (values, cpu_s) if values.shape == (self.block_size,) else None

    def _stands(self, block: int, evaluate: Evaluate) -> bool:
        part = self._read(block)
        if part is None:
            return False
        offset = block % self.block_size  # so that the probes cover the last lanes too
        plans = self.space.plans(np.array([block * self.block_size + offset]))
        return same_answers(part[0][offset], evaluate(plans)[0])


def _read_header(path: Path) -> dict[str, Any]:
    try:
        header = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as an enumeration: {error}") from None
    known = isinstance(header, dict) and header.get("format_version") == FORMAT_VERSION
    known = known and all(isinstance(header.get(key), str) for key in ("fingerprint", "pattern"))
    require(known, f"{path} is not an enumeration of format version {FORMAT_VERSION}")
    return header
