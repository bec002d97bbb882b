"""Each claim about the algorithms, on made-up runs that bear it out, reverse it, or are alike."""

from types import SimpleNamespace

import numpy as np
import pytest

from dbl.paper import claims
from dbl.research.comparison import Attempt, Comparison

# For each algorithm: hours, plans tried, improving generations, and the generation of the best.
AS_PUBLISHED = {
    "GA1": (1640, 600, 10, 60),
    "GA2": (1615, 1800, 15, 70),
    "BOA": (1588, 1800, 20, 40),
    "PBIL": (1588, 3670, 25, 75),
}
REVERSED = {
    "GA1": (1570, 2000, 25, 40),
    "GA2": (1590, 1800, 20, 50),
    "BOA": (1610, 1800, 15, 80),
    "PBIL": (1640, 600, 10, 30),
}
TESTED = [claim for claim in (*claims.SEARCH, *claims.EXPLORATION) if claim.method != "Observed"]


def verdict(claim, means, scatter=1.0, runs=30):
    attempts = (
        Attempt(group, seed, np.zeros(1, bool), *np.add(figures, offset), [0] * 100, [])
        for group, figures in means.items()
        for seed, offset in enumerate(np.linspace(-scatter, scatter, runs))
    )
    pool = SimpleNamespace(comparison=Comparison(tuple(attempts)))
    return claims.verdict(claim.test(*(pool, None)[: 1 + (claim in claims.SEARCH)])[0])


@pytest.mark.parametrize("claim", TESTED, ids=lambda claim: claim.says)
def test_a_claim_follows_the_runs(claim):
    assert verdict(claim, AS_PUBLISHED) == "Holds"
    assert verdict(claim, REVERSED) == "Does not hold"
    assert verdict(claim, AS_PUBLISHED, scatter=1500, runs=2) == "Not shown"


def test_one_failed_check_refutes_a_claim():
    verdicts = [claims.verdict(checks) for checks in ([1, 1], [1, None], [1, 0], [None, 0], [])]
    assert verdicts == ["Holds", "Not shown", *["Does not hold"] * 3]
