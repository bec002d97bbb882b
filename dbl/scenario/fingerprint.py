"""A scenario's identity: a digest of the values that its results depend on.

A dataclass is written as JSON, by the names of its fields, without those at their defaults. So a
new field, a new order of fields or a renamed class leaves every stored fingerprint as it was.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import Any

import numpy as np

# Raise this when the encoding below changes, or the default of a field that it counts.
VERSION = 2
# Raise a model's version when its figures change. Its stored searches then start afresh.
MODEL_VERSIONS = {"grid": 1, "city": 2}
# The fields of each class that only describe it, or that have done their work in the import.
_NOT_COUNTED = {
    "Scenario": ("name", "notes", "credits", "evidence", "fit"),
    "Roads": ("crs",),
    "Link": ("kerb_share", "parking_per_m", "joined_ids", "joined_nodes", "side_road"),
    "Line": ("route", "destination"),
    "Period": ("name",),
    "Prices": ("currency", "placeholders"),
}


def fingerprint_of(*parts: object) -> str:
    """Sixteen hexadecimal digits for dataclasses, arrays and plain values."""
    text = json.dumps([VERSION, *parts], default=_encoded, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _encoded(part: Any) -> object:
    if isinstance(part, np.ndarray):
        # Single precision hides the last digits, in which processors differ.
        return [part.shape, hashlib.sha256(part.astype("<f4").tobytes()).hexdigest()]
    if isinstance(part, np.generic):
        return part.item()
    if isinstance(part, frozenset | set):
        return sorted(part)
    if isinstance(part, Mapping):
        return dict(part)
    values = ((name, getattr(part, name), default) for name, default in _counted(part.__class__))
    return {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value, default in values
        if default is MISSING or value != default
    }


@cache
def _counted(kind: type) -> list[tuple[str, Any]]:
    """The name and default of each field that counts."""
    skipped = _NOT_COUNTED.get(kind.__name__, ())
    return [(each.name, each.default) for each in fields(kind) if each.name not in skipped]
