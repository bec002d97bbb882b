"""A figure over draws, as result.json holds it."""

import numpy as np
from numpy.typing import ArrayLike

from dbl.evaluation.gain import mean_with_interval

Estimate = dict[str, float | None]


def estimate(values: ArrayLike) -> Estimate:
    """The mean of the values that are numbers, and its 95% interval. None where too few are."""
    sample = np.asarray(values, dtype=float)
    sample = sample[np.isfinite(sample)]
    if len(sample) < 2:
        return {"mean": float(sample[0]) if len(sample) else None, "low": None, "high": None}
    ends = mean_with_interval(sample.tolist())
    return {name: end + 0.0 for name, end in zip(("mean", "low", "high"), ends, strict=True)}
