"""task=ui: serve the MLflow UI on loopback."""

import os
import sys
from dataclasses import dataclass

from dbl.app.runs.context import Context
from dbl.errors import require, require_range
from dbl.output.store import absolute, curve_pages, without_password

# Parts of the server that serve language models: they start processes and fetch from the internet.
_UNUSED = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_MODEL_CATALOG_URI": ""}


@dataclass(frozen=True)
class Ui:
    port: int = 5000

    def __post_init__(self) -> None:
        require_range("task.port", self.port, 1, 65535)


def run(options: Ui, context: Context) -> None:
    uri = context.options.tracking.uri
    require(
        not uri.startswith(("http:", "https:")),
        f"tracking.uri is a server already: open {without_password(uri)} in a browser",
    )
    home = f"http://127.0.0.1:{options.port}/"
    context.say(f"MLflow will be at {home} in a few seconds. Ctrl-C stops it.")
    for name, page in curve_pages(uri).items():
        context.say(f"The curves of {name}: {home}{page}")
    sys.stdout.flush()
    server = ["-m", "mlflow", "server", "--backend-store-uri", absolute(uri), "--workers", "1"]
    address = ["--host", "127.0.0.1", "--port", str(options.port)]
    artifacts = ["--artifacts-destination", "outputs/mlartifacts"]
    quiet = ["--uvicorn-opts", "--log-level warning"]
    os.execve(
        sys.executable,
        [sys.executable, *server, *address, *artifacts, *quiet],
        _UNUSED | dict(os.environ),
    )
