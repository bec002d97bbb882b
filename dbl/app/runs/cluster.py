"""One run's simulations, spread over the workers of an existing Dask cluster.

Only batches of plans leave this process. The search, its logs and its results stay here, and a
simulation depends on nothing but its plan and draw, so no worker's loss changes a result.
"""

import hashlib
import math
import pickle
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from threading import Lock
from typing import Any

from numpy.typing import ArrayLike

from dbl.app.config.run import ClusterOptions
from dbl.engine import LANES, Evaluator, Outcome
from dbl.errors import InputError, require
from dbl.evaluation.draws import Robustness
from dbl.evaluation.sampling import Batch, Sampler
from dbl.scenario import Scenario
from dbl.version import __version__

_CONTINUE = "the same command continues from where it stopped"
# A worker keeps the problems of this many runs set up, so that a sweep can share a cluster.
KEPT_PROBLEMS = 4


class Cluster:
    """Connects on first use, so that a finished run opens without its cluster."""

    def __init__(
        self, options: ClusterOptions, scenario: Scenario, robust: Robustness, seed: int
    ) -> None:
        self._options, self._name = options, f"the Dask cluster at {options.address}"
        self._problem = pickle.dumps((scenario, robust, 1, seed))
        self._token = hashlib.sha256(self._problem).hexdigest()
        self._client: Any = None
        self._together = LANES if scenario.settings.junctions else 1

    def simulate(self, batches: Sequence[Batch]) -> Generator[list[Outcome], None, None]:
        """Each batch's outcomes, in order. One is split if there are more threads than batches."""
        if not batches:
            return
        client = self._client or self._connect()
        from distributed import KilledWorker

        try:
            threads = self._threads()
            pieces = math.ceil(len(threads) / len(batches))
            pending = []
            for number, batch in enumerate(batches):
                runs = batch.runs
                # The same request sends a draw to the workers that have set it up, but any other
                # may step in.
                size = self._together * math.ceil(len(runs) / pieces / self._together)
                pending.append(
                    [
                        client.submit(
                            _simulate,
                            self._token,
                            self._shipped,
                            batch._replace(runs=runs[start : start + size]),
                            workers=[threads[(pieces * number + start // size) % len(threads)]],
                            allow_other_workers=True,
                            pure=False,
                        )
                        for start in range(0, len(runs), size)
                    ]
                )
            for futures in pending:
                yield [outcome for future in futures for outcome in self._result(future)]
        except KilledWorker:
            raise InputError(
                f"{self._name} lost several workers on one batch, perhaps for lack of memory: "
                f"{_CONTINUE}"
            ) from None
        except (OSError, CancelledError):
            raise InputError(f"{self._name} stopped answering: {_CONTINUE}") from None
        except ImportError as error:
            raise InputError(f"{self._name} needs dbl in its environment: {error}") from None

    def close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("cluster.address needs dbl's dask extra: see docs/usage.md") from None
        options = self._options
        try:
            self._client = Client(options.address, timeout=options.timeout_s, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cluster.address: cannot reach {self._name}: {error}") from None
        # As a task's result and not scattered, it is made again when its workers are lost.
        self._shipped = self._client.submit(_checked, self._problem, __version__, pure=False)
        return self._client

    def _threads(self) -> list[str]:
        """A worker's address for each of its threads, once there is one."""
        if self._client.status != "running":
            raise ConnectionError
        while not (counts := self._client.nthreads()):
            try:
                self._client.wait_for_workers(1, timeout=self._options.timeout_s)
            except TimeoutError:
                raise InputError(
                    f"{self._name} has had no worker for cluster.timeout_s="
                    f"{self._options.timeout_s:g}: start some, and {_CONTINUE}"
                ) from None
        turns = range(max(counts.values()))
        return [worker for turn in turns for worker in sorted(counts) if turn < counts[worker]]

    def _result(self, future: Any) -> list[Outcome]:
        while True:
            try:
                return future.result(timeout=self._options.timeout_s)
            except TimeoutError:
                self._threads()  # A simulation may take any time, so long as a worker is left.


class ClusterEvaluator(Evaluator):
    """Sends batches to the cluster. A single plan, which could gain nothing, runs here."""

    def __init__(self, scenario: Scenario, cluster: Cluster) -> None:
        super().__init__(scenario)
        self._cluster = cluster

    def outcomes(self, plans: ArrayLike) -> list[Outcome]:
        batch = self._checked(plans)
        if len(batch) < 2:
            return super().outcomes(batch)
        runs = Batch([(None, plan) for plan in batch], self.scenario.settings.rerouting)
        (found,) = self._cluster.simulate([runs])
        return found


# What follows runs on the workers.

_problems: dict[str, Sampler] = {}
_problems_lock = Lock()


def _checked(problem: bytes, version: str) -> bytes:
    ours = __version__
    require(version == ours, f"a Dask worker has dbl {ours}, and this command has {version}")
    return problem


def _simulate(token: str, problem: bytes, batch: Batch) -> list[Outcome]:
    with _problems_lock:
        sampler = _problems.pop(token, None) or Sampler(*pickle.loads(problem))
        _problems[token] = sampler
        if len(_problems) > KEPT_PROBLEMS:
            del _problems[next(iter(_problems))]
    return sampler.simulate(batch)
