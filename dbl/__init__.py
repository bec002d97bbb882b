"""Find where a city's dedicated bus lanes should go."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dbl.errors import InputError
from dbl.version import __version__ as __version__

if TYPE_CHECKING:
    from dbl.app.api import evaluate, optimize
    from dbl.app.config import load_scenario
    from dbl.engine import Evaluator
    from dbl.output.result import Result, load_result

__all__ = [
    "Evaluator",
    "InputError",
    "Result",
    "evaluate",
    "load_result",
    "load_scenario",
    "optimize",
]

# Imported on first use, so that `dbl --help` does not wait for numba.
_HOMES = {
    "Evaluator": "dbl.engine",
    "Result": "dbl.output.result",
    "evaluate": "dbl.app.api",
    "load_result": "dbl.output.result",
    "load_scenario": "dbl.app.config",
    "optimize": "dbl.app.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dbl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
