"""Score our advice against SUMO's microscopic model. docs/verify.md gives the method."""

import argparse
import os
from dataclasses import fields, replace
from pathlib import Path

from tests.benchmarks.referee import scoring
from tests.benchmarks.referee.cases import GROUPS, RUN, Effort, all_cases
from tests.benchmarks.referee.judge import Judge
from tests.benchmarks.referee.store import NotStoredError, Store

STEPS = {
    "lanes": "each lane alone, in dbl and in SUMO",
    "pool": "the best plan that SUMO finds by itself",
    "advice": "the plan that dbl recommends, beside the pool's",
}


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("names", nargs="*", default=GROUPS, help=f"cases, or groups: {', '.join(GROUPS)}")
    option("--steps", nargs="+", choices=STEPS, default=["lanes", "advice"], help=str(STEPS))
    option("--set", nargs="+", default=[], metavar="KEY=VALUE", help="overrides for dbl")
    option("--store", type=Path, default=os.environ.get("DBL_REFEREE_STORE", "outputs/referee"))
    option("--stored", action="store_true", help="skip whatever would need a new run of SUMO")
    option("--keep", action="store_true", help="add the scores to the repository's scores.csv")
    option("--brief", action="store_true", help="leave out the table of each case's lanes")
    option("--data", type=Path, default=Path("data"), help="the folder of the cities' files")
    option("--towns", type=int, default=2 * RUN, help="how many towns to make")
    for size in fields(Effort):
        option(f"--{size.name.replace('_', '-')}", type=int, help="in place of each case's own")
    return parser.parse_args()


def main(options):
    store = Store(options.store, not options.stored)
    cases = all_cases(options.store, options.data, options.towns)
    if unknown := set(options.names) - {*GROUPS, *(case.name for case in cases)}:
        raise SystemExit(f"There is no case {', '.join(sorted(unknown))}.")
    sizes = {size.name: n for size in fields(Effort) if (n := getattr(options, size.name))}
    for group in GROUPS:
        lanes, advice = [], []
        for case in cases:
            if case.group == group and {group, case.name} & set(options.names):
                scenario = case.scenario(*options.set)
                judge = Judge(case, scenario, store, replace(case.effort, **sizes))
                try:
                    score(judge, options, lanes, advice)
                except NotStoredError:
                    print(f"{case.name}: some of SUMO's scores are not stored.")
        for found, table in ((lanes, scoring.ranking_table), (advice, scoring.advice_table)):
            if found:
                print(f"## {group}\n\n{table(found).markdown()}", flush=True)
    if options.keep:
        store.keep()


def score(judge, options, lanes, advice):
    if "lanes" in options.steps:
        lanes.append(scoring.single_lanes(judge))
        if not options.brief:
            print(scoring.lane_table(lanes[-1]).markdown(), flush=True)
    if "pool" in options.steps:
        pool = scoring.Judged.of(judge, judge.best())
        print(f"{judge.case.name}: the pool's best is {pool.ids}", *pool.cells, flush=True)
    if "advice" in options.steps:
        advice.append(scoring.advice(judge, options.set))
        print(f"{judge.case.name}: dbl recommends {advice[-1].ours.ids}", flush=True)


if __name__ == "__main__":
    main(arguments())
