"""The objective of every plan, or of one shard of them, kept in a store that shards share."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dbl.app.runs.context import Context
from dbl.app.runs.searching import plan_scores, problem_of
from dbl.app.runs.stored import earlier_key
from dbl.errors import require, require_range
from dbl.evaluation.memory import CachedEvaluator
from dbl.research.enumeration import BlockStore, Enumeration, Evaluate, PlanSpace, first_of_rivals


@dataclass(frozen=True)
class Enumerate:
    store: Path = Path("outputs", "enumerations")
    shards: int = 1
    shard: int = 0
    figures: bool = True

    def __post_init__(self) -> None:
        require_range("task.shards", self.shards, 1)
        require_range("task.shard", self.shard, 0, self.shards - 1)


def enumerate_plans(context: Context, options: Enumerate | None = None) -> Enumeration | None:
    """Compute what this shard lacks. None if other shards have still to finish."""
    options = options or Enumerate()
    _, problem = problem_of(context)
    scores = plan_scores(context)
    evaluator: Evaluate = scores
    if problem.rivals:
        evaluator = first_of_rivals(CachedEvaluator(scores), problem.rivals)
    barred = (*problem.forbidden, *np.flatnonzero(problem.rivals.of(problem.base)).tolist())
    marks = dict.fromkeys(problem.forced, "1") | dict.fromkeys(barred, "0")
    space = PlanSpace("".join(marks.get(index, "?") for index in range(problem.size)))
    require(space.free, "there is nothing to enumerate: no candidate is free")
    key = earlier_key(problem.fingerprint, context)
    if not _folder(options, key, space).is_dir():
        key = problem.fingerprint
    folder = _folder(options, key, space)
    store = BlockStore(folder, key, space)
    own = store.blocks[options.shard :: options.shards]
    missing = store.missing(evaluator, own) if context.options.resume else list(own)
    if missing:
        label = f"Enumerating {space.size:,} plans of {context.scenario.name}"
        with context.progress(label, len(own)) as bar:
            for done, block in enumerate(missing, len(own) - len(missing) + 1):
                store.compute(block, evaluator)
                bar.update(done)
    if lacking := store.missing(evaluator, [block for block in store.blocks if block not in own]):
        context.say(
            f"Shard {options.shard} is done. {len(lacking)} of the {len(store.blocks)} blocks in "
            f"{folder} are left to other shards, the last of which writes the results."
        )
        return None
    return store.read()


def _folder(options: Enumerate, key: str, space: PlanSpace) -> Path:
    return options.store / hashlib.sha256(f"{key} {space.pattern}".encode()).hexdigest()[:10]
