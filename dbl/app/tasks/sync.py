"""task=sync: send finished searches to MLflow, leaving out those that it has."""

from dataclasses import dataclass

from dbl.app.runs.context import Context
from dbl.errors import require
from dbl.output.records import find_runs
from dbl.output.store import without_password
from dbl.output.tracking import Tracker, tags_for


@dataclass(frozen=True)
class Sync:
    runs: str | tuple[str, ...] = "outputs"


def run(options: Sync, context: Context) -> None:
    places = (options.runs,) if isinstance(options.runs, str) else options.runs
    runs = [(found, found.search) for found in find_runs(*places) if found.search]
    require(runs, f"there is no finished search in {', '.join(places)}")
    tracking = context.options.tracking
    with context.progress("Sending", len(runs)) as bar:
        for done, (found, search) in enumerate(runs):
            own = found.config.get("tracking", {}).get("experiment")
            tracker = Tracker(
                tracking.uri,
                tracking.experiment or own or found.scenario,
                found.folder,
                found.config,
                tags_for(
                    search.algo, search.seed, found.scenario, found.fingerprint, found.caveats
                ),
                context.warn,
            )
            require(tracker.finish(found), f"only {done} of {len(runs)} runs reached MLflow")
            bar.update(done + 1)
    context.say(f"MLflow at {without_password(tracking.uri)} has all {len(runs)} finished runs.")
