"""What a search keeps beside its log of evaluations: which problem it is, and the time spent."""

import glob
import json
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from dbl.files import write_text
from dbl.output.records import EARLIER
from dbl.output.tracking import ARTIFACTS, RECEIPT

FORMAT_VERSION = 1
CHECKPOINT, LOG = "checkpoint.json", "evaluations.log"
_FILES = (*ARTIFACTS, RECEIPT, LOG, "report.html", "lanes.csv", "links.csv", "bus_lines.csv")
_SAVE_S = 2.0
# Processors round differently. Past this, the simulation itself has changed.
_SAME_ENGINE = 1e-3


class Checkpoint:
    """`key` stands for the config and the content of its files; `baseline`, for the engine."""

    def __init__(self, folder: Path, key: str, baseline: float, model: str) -> None:
        self.folder, self.log, self._model = folder, folder / LOG, model
        self._identity = {"format_version": FORMAT_VERSION, "key": key, "baseline": baseline}
        self._spent = {"wall": 0.0, "cpu": 0.0, "engine": 0.0, "engine_cpu": 0.0}
        self._generation_s: list[float] = []
        self.start_clock()

    def start_clock(self) -> None:
        self._began = self._saved_at = time.perf_counter()
        self._began_cpu = time.process_time()

    def load(self) -> bool:
        """Take over the earlier attempt in this folder. False if there is none of this problem."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            stored = json.loads((self.folder / CHECKPOINT).read_bytes())
            ours: dict[str, Any] = self._identity
            same = all(stored[key] == ours[key] for key in ("format_version", "key"))
            if same and math.isclose(stored["baseline"], ours["baseline"], rel_tol=_SAME_ENGINE):
                self._spent = {key: float(stored["spent_s"].get(key, 0)) for key in self._spent}
                self._generation_s = list(map(float, stored["generation_s"]))
                return True
        return False

    def start_afresh(self) -> Path | None:
        """Move aside what another search left in the folder, and say where to."""
        stale = [name for name in (CHECKPOINT, *_FILES) if (self.folder / name).exists()]
        shelves = (self.folder / EARLIER / str(number) for number in count(1))
        shelf = next(shelf for shelf in shelves if not shelf.exists())
        for name in stale:
            shelf.mkdir(parents=True, exist_ok=True)
            (self.folder / name).replace(shelf / name)
        self.save()
        return shelf if stale else None

    def on_earlier_models(self, imported: bool) -> list[Path]:
        """This search's folders whose figures came from another version of the traffic model.

        Beside this one, they are those that differ from it only in the digest that ends the name.
        """
        stem = re.sub(r"(?<=-)[\da-f]{10}$", "*", glob.escape(self.folder.name))
        name, found = self._model.partition(" ")[0], []
        # Of the checkpoints that name no model, only those of the paper's problem still hold.
        unnamed = f"{name} 0" if imported or name == "city" else self._model
        for path in sorted(self.folder.parent.glob(f"{stem}/{CHECKPOINT}")):
            with suppress(OSError, ValueError, AttributeError):
                model = json.loads(path.read_bytes()).get("model", unnamed)
                if model != self._model and model.startswith(name):
                    found.append(path.parent)
        return found

    def spent_s(self) -> dict[str, float]:
        """Wall, CPU and engine seconds over all attempts."""
        return self._spent | {
            "wall": self._spent["wall"] + time.perf_counter() - self._began,
            "cpu": self._spent["cpu"] + time.process_time() - self._began_cpu,
        }

    @contextmanager
    def in_engine(self) -> Iterator[None]:
        began, began_cpu = time.perf_counter(), time.process_time()
        yield
        self._spent["engine"] += time.perf_counter() - began
        self._spent["engine_cpu"] += time.process_time() - began_cpu

    def reached(self, generation: int) -> float:
        """The wall seconds at which a generation, counted from 1, first ended."""
        if generation > len(self._generation_s):
            self._generation_s.append(round(self.spent_s()["wall"], 3))
            if time.perf_counter() - self._saved_at >= _SAVE_S:
                self.save()
        return self._generation_s[generation - 1]

    def save(self) -> None:
        times = {"spent_s": self.spent_s(), "generation_s": self._generation_s}
        record = self._identity | {"model": self._model} | times
        write_text(self.folder / CHECKPOINT, json.dumps(record) + "\n")
        self._saved_at = time.perf_counter()
