"""Two Dask workers against one, on loopback, beside one and two threads of this process."""

from contextlib import ExitStack
from functools import partial
from timeit import timeit

import numpy as np

from dbl.app.runs.context import Context
from dbl.evaluation.draws import CHECK_STREAM
from dbl.evaluation.sampling import Sampler
from dbl.search.cache import EvaluationCache
from tests import dask_cluster
from tests.commands import wait_for

# Many short rounds, since the machine's speed drifts within minutes.
PLANS, DRAWS, ROUNDS = 8, 32, 5


def on_draws(sampler, plans):
    sampler.store = EvaluationCache()
    return sampler.table(CHECK_STREAM, DRAWS, plans)


def main(overrides):
    local = Context.create(*overrides, "robust=expected", "threads=1")
    plans = np.random.default_rng(0).random((PLANS, len(local.scenario.candidates))) < 0.1
    with ExitStack() as stack:
        contexts = [local, local.variant("threads=2")]
        for count in (1, 2):
            running = stack.enter_context(dask_cluster.scheduler())
            for _ in range(count):
                stack.enter_context(dask_cluster.worker(running.scheduler_address))
            wait_for(lambda s=running.scheduler, count=count: len(s.workers) == count)
            contexts.append(local.variant(f"cluster.address={running.scheduler_address}"))
            stack.callback(contexts[-1].close)
        samplers = [Sampler(c.scenario, c.robust, c.threads, workers=c.cluster) for c in contexts]
        kinds = {
            "64 plans on one day": [
                partial(each.evaluator.outcomes, plans.repeat(8, axis=0)) for each in contexts
            ],
            f"{PLANS} plans a draw": [partial(on_draws, each, plans) for each in samplers],
        }
        for kind, jobs in kinds.items():
            # This first round also loads the engine and the scenario on each worker.
            here, *spread = (job() for job in jobs)
            assert spread == [here] * len(spread)
            rounds = np.array([[timeit(job, number=1) for job in jobs] for _ in range(ROUNDS)])
            threads, workers = np.median(rounds[:, ::2] / rounds[:, 1::2], axis=0)
            print(
                f"{local.scenario.name}, {kind}: two Dask workers are {workers:.2f} times as fast "
                f"as one, and two local threads {threads:.2f} times. One worker takes "
                f"{np.median(rounds[:, 2] / rounds[:, 0]):.2f} times as long as one thread"
            )
