"""A finished run for Python: its figures as attributes, and its files as pandas tables."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from dbl.errors import require
from dbl.inputs.tables.text import clean_cell
from dbl.output.corridors import CORRIDORS
from dbl.output.records import Run, load_run

# Ids and street names can look like numbers, or like "NA".
_TEXT = (
    *("candidate_id", "candidate_ids", "link_ids", "source_ids"),
    *("name", "street", "direction", "caveats"),
)


class Result:
    """What `optimize`, `evaluate` and `load_result` return.

    Args:
        record: the run as its result.json holds it.

    Attributes:
        plan: a boolean for each candidate. It is what the run recommends, or was given.
        lane_km: the plan's length.
        verdict: "pays", "unproven" or "none". None if the plan was not checked on draws.
        gain_hours: the plan's mean gain out of sample and its 95% interval, as (mean, low, high).
            None if it was not checked.
        gain_range_hours: the 10th and 90th percentiles of that gain over the draws, or None.
        chance: the share of the draws on which it gains, or None.
        shortlist: the best plan found if it is unproven, else None.
        case: the business case as result.json holds it, such as `case["net_benefit"]`, or None.
        outcome: the plan's figures on the modelled day, such as `outcome.total_hours`.
        baseline: the same with no new lane.
        caveats: sentences that belong with any use of the figures.
        folder: where the run's files are.

    >>> import dbl
    >>> result = dbl.evaluate("network=grid5", plan="all")
    >>> int(result.plan.sum()), result.outcome.total_hours > result.baseline.total_hours
    (16, True)
    """

    def __init__(self, record: Run) -> None:
        self.record, self.folder = record, record.folder.absolute()
        self.plan, self.lane_km, self.caveats = record.plan, record.lane_km, record.caveats
        self.outcome, self.baseline = record.outcome, record.baseline
        self.verdict = record.verdict.word if record.verdict else None
        self.case, self.shortlist, gain = record.case, record.shortlist, record.gain
        self.gain_hours = gain.interval if gain else None
        self.gain_range_hours = gain.range if gain and gain.hours else None
        self.chance = gain.chance if gain else None

    def __repr__(self) -> str:
        size = f"{self.plan.sum()} of {len(self.plan)} lanes, {self.lane_km:.1f} lane-km"
        return (
            f"<Result of {self.record.scenario}: {size}, verdict: {self.verdict or 'not checked'}>"
        )

    def figures(self) -> pd.DataFrame:
        """The modelled day: a row for no lanes, for the plan and, after a search, for all lanes.

        >>> import dbl
        >>> dbl.evaluate("network=grid5", plan="all").figures()["gridlock"].to_dict()
        {'no lanes': False, 'plan': False}
        """
        rows = {"no lanes": self.baseline, "plan": self.outcome, "all lanes": self.record.all_lanes}
        return pd.DataFrame.from_dict(
            {name: asdict(outcome) for name, outcome in rows.items() if outcome}, orient="index"
        )

    def lanes(self) -> pd.DataFrame:
        """The run's plan.csv: a row for each candidate, by id, with whether it is `chosen`.

        >>> import dbl
        >>> dbl.evaluate("network=grid5", plan="all").lanes().loc["1", "name"]
        'Row 1, block 1'
        """
        return self._table("plan.csv").astype({"chosen": bool}).set_index("candidate_id")

    def corridors(self) -> pd.DataFrame:
        """A search's corridors.csv: each street and direction's best part, built alone, by rank.

        >>> import dbl
        >>> small = "network=grid5", "ltm=grid5_calibrated"
        >>> result = dbl.optimize(*small, "algo=greedy", "tracking.enabled=false")
        >>> result.corridors()["gain_hours"].is_monotonic_decreasing
        True
        """
        return self._table(CORRIDORS).set_index("rank")

    def history(self) -> pd.DataFrame:
        """A search's best value, evaluations and seconds so far, by generation.

        >>> import dbl
        >>> small = "network=grid5", "ltm=grid5_calibrated"
        >>> result = dbl.optimize(*small, "algo=greedy", "tracking.enabled=false")
        >>> list(result.history())
        ['best_total_hours', 'unique_evaluations', 'best_objective', 'seconds']
        """
        search = self.record.search
        require(search, f"{self.folder} holds no search, and so no history")
        assert search
        return pd.DataFrame(search.history).set_index("generation")

    def _table(self, name: str) -> pd.DataFrame:
        path = self.folder / name
        require(path.is_file(), f"{self.folder} has no {name}: this task writes none")
        table = pd.read_csv(path, encoding="utf-8-sig", dtype=str, keep_default_na=False)
        for name, cells in table.items():
            table[name] = cells.map(clean_cell)
            if name not in _TEXT:
                with suppress(ValueError):
                    table[name] = pd.to_numeric(cells)
        return table


def load_result(folder: str | Path) -> Result:
    """Open a finished run, from Python or from the command, without simulating anything.

    Args:
        folder: the run's folder, or its result.json.

    >>> import dbl
    >>> dbl.load_result(dbl.evaluate("network=grid5", plan="all").folder)
    <Result of grid5: 16 of 16 lanes, 12.8 lane-km, verdict: not checked>
    """
    return Result(load_run(Path(folder).expanduser()))
