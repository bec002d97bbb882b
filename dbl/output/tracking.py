"""Show a run in MLflow. Its folder is the record, so a failure here warns and loses nothing."""

import json
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dbl.files import write_text
from dbl.output.records import RESULT, Run, plan_text
from dbl.output.store import absolute, experiment_id, open_store, without_password
from dbl.output.verdict.record import gain_figures

FORMAT_VERSION = 1
# In the run's folder: the id that it has in each store.
RECEIPT = "tracking.json"
ARTIFACTS = (
    "case.xlsx",
    *(RESULT, "corridors.csv", "map.png", "convergence.png"),
    *(f"{stem}.{kind}" for stem in ("plan", "shortlist") for kind in ("csv", "geojson", "gpkg")),
)
CURVES = ("best_total_hours", "unique_evaluations", "best_objective")
FLUSH_S = 5.0
_LONGEST_VALUE = 5000

History = Mapping[str, Sequence[float]]


class Tracker:
    """One run in one store. Whenever it connects, it sends what the store lacks.

    `config` becomes the parameters. `tags` names the run, from its `algo` and `seed`.
    """

    def __init__(
        self,
        uri: str,
        experiment: str,
        folder: Path,
        config: Mapping[str, Any],
        tags: Mapping[str, object],
        warn: Callable[[str], None],
    ) -> None:
        self._uri, self._experiment, self._folder, self._warn = uri, experiment, folder, warn
        self._config, self._tags = config, tags
        self._client: Any = None
        self._run_id = ""
        self._sent_generation = 0.0
        self._complete = False
        self._failed = False
        self._flushed_at = -float("inf")

    def update(self, history: History) -> None:
        """Called after each generation. Sends on a timer, and after a failure not at all."""
        if not self._failed and time.monotonic() - self._flushed_at >= FLUSH_S:
            self._attempt(lambda: self._send(history))
            self._flushed_at = time.monotonic()

    def stop(self, history: History, status: str) -> None:
        """Mark a run that ended without a result as KILLED or FAILED."""
        if self._client is not None:
            self._attempt(lambda: self._send(history))
        if self._client is not None:
            self._attempt(lambda: self._client.set_terminated(self._run_id, status))

    def finish(self, run: Run) -> bool:
        """Send the rest and the result, even after a failure. True if the store now has it all."""
        return self._attempt(lambda: self._conclude(run))

    def _attempt(self, action: Callable[[], None]) -> bool:
        try:
            if self._client is None:
                self._connect()
            action()
        except Exception as error:  # Whatever a store, a driver or a network can raise.
            cause = without_password(str(error).strip().partition("\n")[0])
            if "Max retries exceeded" in cause or "timeout exception" in cause:
                cause = "it does not answer"
            if not self._failed:
                self._warn(f"MLflow at {without_password(self._uri)} failed: {cause[:300]}")
            self._failed, self._client = True, None
            return False
        return True

    def _connect(self) -> None:
        client = open_store(self._uri)
        from mlflow.entities import Param

        store = f"{without_password(absolute(self._uri))} {self._experiment}"
        experiment = experiment_id(self._uri, self._experiment)
        receipts = self._receipts()
        known = _stored_run(client, receipts.get(store))
        if known is None:
            name = f"{self._tags['algo']}-seed{self._tags['seed']}"
            tags = {key: _short(value) for key, value in self._tags.items()}
            known = client.create_run(experiment, tags=tags, run_name=name)
            receipts |= {"format_version": FORMAT_VERSION, store: known.info.run_id}
            write_text(self._folder / RECEIPT, json.dumps(receipts, indent=2) + "\n")
        self._run_id = known.info.run_id
        self._complete = known.info.status == "FINISHED"
        if known.info.status in ("KILLED", "FAILED"):
            client.update_run(self._run_id, status="RUNNING")
        params = [Param(*pair) for pair in _flat(self._config) if pair[0] not in known.data.params]
        if params:
            client.log_batch(self._run_id, params=params)
        if known.data.metrics and not self._complete:
            sent = client.get_metric_history(self._run_id, CURVES[-1])
            self._sent_generation = max((metric.step for metric in sent), default=0)
        self._client = client

    def _receipts(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self._folder / RECEIPT).read_bytes()))
        return {}

    def _send(self, history: History, final: Mapping[str, float] | None = None) -> None:
        from mlflow.entities import Metric

        now_ms = int(time.time() * 1000)
        generations = history["generation"]
        metrics = [
            Metric(key, history[key][row], now_ms, int(generation))
            for row, generation in enumerate(generations)
            if generation > self._sent_generation
            for key in CURVES
        ]
        metrics += [Metric(key, float(value), now_ms, 0) for key, value in (final or {}).items()]
        if metrics and not self._complete:
            self._client.log_batch(self._run_id, metrics=metrics)
        self._sent_generation = max(self._sent_generation, *generations[-1:], 0)

    def _conclude(self, run: Run) -> None:
        assert run.search is not None
        if self._complete:
            return
        final = asdict(run.outcome) | {
            "lane_km": run.lane_km,
            "improving_generations": run.search.improving_generations,
            "best_generation": run.search.best_generation,
            "wall_seconds": run.wall_seconds,
        }
        if run.verdict and run.gain:
            final |= gain_figures("gain", run.gain)
            final |= gain_figures("held_out", run.verdict.held_out.gain)
            self._client.set_tag(self._run_id, "verdict", run.verdict.word)
        self._send(run.search.history, final)
        self._client.set_tag(self._run_id, "plan", _short(plan_text(run.plan)))
        for name in ARTIFACTS:
            if (run.folder / name).is_file():
                self._client.log_artifact(self._run_id, str(run.folder / name))
        self._client.set_terminated(self._run_id)


def tags_for(
    algo: str, seed: int, scenario: str, fingerprint: str, caveats: Sequence[str]
) -> dict[str, object]:
    tags = {"algo": algo, "seed": seed, "network": scenario, "fingerprint": fingerprint}
    return tags | ({"caveats": " ".join(caveats)} if caveats else {})


def _stored_run(client: Any, run_id: str | None) -> Any:
    """None if there is no such run, as when it or the whole store was deleted."""
    from mlflow.exceptions import MlflowException

    try:
        run = client.get_run(run_id) if run_id else None
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None
    return run if run and run.info.lifecycle_stage == "active" else None


def _flat(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif key not in ("_target_", "uri"):
            yield re.sub(r"[^\w.-]", "_", f"{prefix}{key}")[:250], _short(value)


def _short(value: object) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}... (cut short)"
