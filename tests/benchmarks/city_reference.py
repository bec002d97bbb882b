"""Runs of a city's own SUMO model, for today and for plans, made without the engine."""

import hashlib
import tempfile
from pathlib import Path

from dbl.sumo.own.copy import Trial
from dbl.sumo.own.run import Record, run_trial
from dbl.sumo.works import Work

DRAIN_S = 3600.0


class Reference:
    """Records are kept in `store` by edited edges and seed, so each is made only once."""

    def __init__(self, model, window_s, store):
        self.model, self.window_s = model, tuple(window_s)
        digest = hashlib.sha256(repr(tuple(map(float, (model.begin_s, *window_s)))).encode())
        for content in sorted(
            p.read_bytes() for p in (model.net, *model.routes, *model.additionals)
        ):
            digest.update(content)
        if model.options or model.scale != 1:
            digest.update(repr((sorted(model.options.items()), model.scale)).encode())
        self.folder = Path(store) / f"{model.net.name.partition('.')[0]}-{digest.hexdigest()[:8]}"

    def record(self, edges, seed):
        """With a bus lane on these edges, and drivers on the model's own routes."""
        key = hashlib.sha256(" ".join(sorted(edges)).encode()).hexdigest()[:12]
        path = self.folder / f"{key if edges else 'today'}-{seed}.json.gz"
        if not path.exists():
            trial = Trial(self.window_s, dict.fromkeys(sorted(edges), Work()), seed, DRAIN_S)
            with tempfile.TemporaryDirectory() as folder:
                run_trial(Path(folder), self.model, trial).save(path)
        return Record.load(path)
