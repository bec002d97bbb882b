"""Two Dask workers against one, on loopback, beside the same batches in this process."""

from contextlib import ExitStack
from functools import partial
from timeit import timeit

import numpy as np

from dbl.analysis.draws import FRESH_STREAM
from dbl.analysis.sampling import Sampler
from dbl.runs.context import Context
from dbl.search.cache import EvaluationCache
from tests import dask_cluster
from tests.commands import wait_for

PLANS, DRAWS, ROUNDS = 8, 6, 3


def on_draws(sampler, plans):
    """Fresh draws are set up anew each time, as in a search."""
    sampler.store = EvaluationCache()
    return sampler.table(FRESH_STREAM, DRAWS, plans)


def main(overrides):
    local = Context.create(*overrides, "robust=expected", "threads=1")
    plans = np.random.default_rng(0).random((PLANS, len(local.scenario.candidates))) < 0.1
    with ExitStack() as stack:
        contexts = [local]
        for count in (1, 2):
            running = stack.enter_context(dask_cluster.scheduler())
            for _ in range(count):
                stack.enter_context(dask_cluster.worker(running.scheduler_address))
            wait_for(lambda s=running.scheduler, count=count: len(s.workers) == count)
            contexts.append(local.variant(f"cluster.address={running.scheduler_address}"))
            stack.callback(contexts[-1].close)
        samplers = [Sampler(c.scenario, c.robust, 1, workers=c.cluster) for c in contexts]
        kinds = {
            "on one day": [partial(context.evaluator.outcomes, plans) for context in contexts],
            f"on each of {DRAWS} draws": [partial(on_draws, each, plans) for each in samplers],
        }
        for kind, jobs in kinds.items():
            # This first round also loads the engine and the scenario on each worker.
            here, *spread = (job() for job in jobs)
            assert spread == [here, here]
            rounds = [[timeit(job, number=1) for job in jobs] for _ in range(ROUNDS)]
            alone_s, one_s, two_s = np.median(rounds, axis=0)
            print(
                f"{local.scenario.name}, {PLANS} simulations {kind}: two Dask workers are "
                f"{one_s / two_s:.2f} times as fast as one, which takes {one_s / alone_s:.2f} "
                f"times as long as one local thread ({alone_s:.2f} s)"
            )
