"""From options to a scenario: a grid, or roads from files, buses, candidates and demand."""

from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dbl.calibration.options import FitOptions, Freedom
from dbl.errors import require
from dbl.files import expand_home, files_below
from dbl.inputs.demand.daily import share_of_peak
from dbl.inputs.demand.options import GravityOptions
from dbl.inputs.models.options import ModelNetwork
from dbl.inputs.options import FileNetwork, RoadImport
from dbl.inputs.steps import announce
from dbl.inputs.tables.clock import service_window
from dbl.pipeline.cache import cached_scenario
from dbl.pipeline.sources import MatrixDemand
from dbl.scenario import Demand, Note, Scenario, Settings, Transit
from dbl.scenario.grid import Grid, UniformDemand, grid_scenario
from dbl.scenario.limits import check_size

if TYPE_CHECKING:
    from dbl.inputs.observations.periods import When

# The keys that name a file or folder, whose content is then part of the cache's key.
FILE_KEYS = (
    *("path", "polygon", "lines", "gtfs", "ridership", "table", "counts", "zone_file"),
    *("observed", "route_files", "additional_files", "cut_at"),
)

# Each step imports its reader when it runs, so that a cached scenario loads without them.


def build_scenario(
    network: Any,
    demand: Any,
    settings: Settings,
    objective: str = "in_vehicle",
    fit: FitOptions | None = None,
    threads: int | None = None,
) -> Scenario:
    """Generate a grid, or import files. Any network takes any demand."""
    check_size(steps=settings.max_steps)
    if isinstance(network, Grid) and isinstance(demand, UniformDemand):
        return replace(grid_scenario(network, demand, settings), objective=objective)
    return replace(import_scenario(network, demand, settings, fit, threads), objective=objective)


def import_scenario(
    network: FileNetwork | Grid,
    demand: Any,
    settings: Settings,
    fit: FitOptions | None = None,
    threads: int | None = None,
) -> Scenario:
    network, demand = at_home(network), at_home(demand)
    inputs = [*_files(network, "network"), *_files(demand, "demand")]
    if isinstance(network, ModelNetwork) and Path(network.path).is_file():
        inputs.append(Path(network.path).parent)
    fit = fit or FitOptions()
    options = (network, demand, asdict(settings), fit)
    return cached_scenario(options, inputs, lambda: _build(network, demand, settings, fit, threads))


def at_home(options: Any) -> Any:
    """The options, with the home folder in place of a ~ that starts a path."""
    changed = {}
    for field in fields(options):
        value = new = getattr(options, field.name)
        if is_dataclass(value):
            new = at_home(value)
        elif field.name in FILE_KEYS and value is not None:
            several = isinstance(value, tuple | list)
            new = tuple(map(expand_home, value)) if several else expand_home(value)
        if new is not value and new != value:
            changed[field.name] = new
    return replace(options, **changed) if changed else options


def _files(options: Any, group: str) -> Iterator[Path]:
    """The files that options name. A missing one is refused before any time is spent."""
    for field in fields(options):
        key, value = f"{group}.{field.name}", getattr(options, field.name)
        if is_dataclass(value):
            yield from _files(value, key)
        elif field.name in FILE_KEYS and value is not None:
            for path in value if isinstance(value, tuple) else (value,):
                require(Path(path).exists(), f"{key}: {path} does not exist")
                yield from files_below(Path(path)) if field.name == "observed" else [Path(path)]


def _build(
    network: FileNetwork | Grid,
    options: Any,
    settings: Settings,
    fit: FitOptions,
    threads: int | None,
) -> Scenario:
    from dbl.calibration.fitting import calibrate
    from dbl.inputs.buses.kerb_stops import place_calls
    from dbl.inputs.candidates.finding import find_candidates
    from dbl.inputs.evidence.gather import with_evidence, with_timetable
    from dbl.inputs.observations.periods import When
    from dbl.inputs.roads.paths import count_unserved
    from dbl.inputs.roads.signal_table import with_signal_table

    when = When()
    if isinstance(network, Grid):
        grid = grid_scenario(network)
        name, transit, candidates, zones = (
            grid.name,
            grid.transit,
            grid.candidates,
            grid.demand.zones,
        )
        notes = [Note("caveat", "The grid is synthetic.")]
        imported = RoadImport(grid.roads, zones=zones, source_zones=tuple(z.id for z in zones))
    else:
        name = network.name or _name_of(Path(network.path).resolve())
        imported = with_timetable(network.read_for(settings), network)
        if network.signals.table:
            roads, found = with_signal_table(imported.roads, Path(network.signals.table))
            imported = replace(imported, roads=roads, notes=(*imported.notes, *found))
        settings = imported.settings or settings
        when = When.of(network, imported.timetable.timezone if imported.timetable else "")
        check_size(steps=settings.max_steps)
        check_size(links=len(imported.roads.links))
        announce("laying the buses on %d links", len(imported.roads.links))
        transit, notes = _bus_service(imported, network)
        if network.gtfs and settings.junctions:
            transit = place_calls(transit, imported.roads, imported.bays, network.match_radius_m)
        roads, candidates, found = find_candidates(
            imported.roads, transit, network.candidates, settings.junctions
        )
        notes = [*imported.notes, *notes, *found]
        imported = replace(
            imported, roads=roads, window_s=service_window(network.start, network.end)
        )
        options = _default_demand(options, network, imported, notes)
    announce("the demand")
    demand, found = _demand(options, imported)
    check_size(len(imported.roads.links), len(demand.zones))
    scenario = Scenario(
        name,
        imported.roads,
        transit,
        demand,
        tuple(candidates),
        settings,
        notes=tuple(dict.fromkeys([*notes, *found])),
        credits=imported.credits,
    )
    if not isinstance(network, Grid):
        scenario = with_evidence(scenario, imported, network)
    scenario, freedom = _with_level(scenario, options, when, imported.window_s)
    scenario = calibrate(scenario, fit, freedom, threads)
    return scenario.with_notes(*count_unserved(scenario.roads, scenario.demand))


def _with_level(
    scenario: Scenario, options: Any, when: "When", window_s: tuple[int, int]
) -> tuple[Scenario, Freedom]:
    """Apply what the `demand` group says of the level, and tell calibration what is left open."""
    from dbl.inputs.observations.counts import as_flows, read_counts

    total, path = (getattr(options, key, None) for key in ("trips_per_hour", "counts"))
    if total is not None:
        require(scenario.demand.trips_per_hour, "the demand has no trips to scale")
        demand = scenario.demand.scaled(total / scenario.demand.trips_per_hour)
        scenario = replace(scenario, demand=demand)
    if path is not None:
        counts, notes = read_counts(Path(path), scenario.roads, when)
        evidence = replace(scenario.evidence, counts=as_flows(counts, scenario.evidence.counts))
        scenario = replace(scenario, evidence=evidence).with_notes(*notes)
    usual = share_of_peak(window_s) if isinstance(options, GravityOptions) else None
    return scenario, Freedom(total is not None, path is not None, usual)


def _name_of(path: Path) -> str:
    """The file's own name, or its folder's if that is one which many SUMO models share."""
    stem = path.name.split(".")[0]
    usual = path.suffix == ".sumocfg" and stem in ("run", "osm", "scenario")
    return (path.parent.name if usual else stem) or "network"


def _bus_service(imported: RoadImport, network: FileNetwork) -> tuple[Transit, list[Note]]:
    """The feed's lines, and then those of the lines file. With neither, the network's own."""
    from dbl.inputs.buses.lines import line_labels, read_lines
    from dbl.inputs.gtfs.lines import read_gtfs
    from dbl.inputs.observations.ridership import Label, apply_ridership

    own, labels = None, []
    notes: list[Note] = []
    if network.lines:
        own, notes = read_lines(Path(network.lines), imported)
        labels = line_labels(Path(network.lines), own)
    elif not network.gtfs and imported.transit and imported.transit.lines:
        own = imported.transit
        labels = [
            Label(line.name, line.name, share=line.id not in imported.later_legs)
            for line in own.lines
        ]
    if network.gtfs:
        transit, found = read_gtfs(imported, network, own, labels)
        return transit, [*found, *notes]
    if own:
        transit, found = apply_ridership(own, network, labels)
        return transit, [*notes, *found]
    return Transit(), [Note("caveat", "There are no buses: give network.gtfs or network.lines.")]


def _default_demand(
    options: Any, network: FileNetwork, imported: RoadImport, notes: list[Note]
) -> Any:
    """A model's folder with no trip table in it gets a gravity model."""
    from dbl.inputs.models.files import demand_files, folder_of
    from dbl.pipeline.sources import GravityDemand

    unnamed = isinstance(options, MatrixDemand) and not options.path and not imported.demand_path
    if not (unnamed and isinstance(network, ModelNetwork)):
        return options
    names = ", ".join(file.name for file in demand_files(folder_of(network)))
    require(not names, f"{network.path} has several trip tables: give demand.path one of {names}")
    shared = {key: getattr(options, key) for key in ("trips_per_hour", "counts", "profile")}
    require(
        options == MatrixDemand(**shared),
        f"{network.path} has no trip table: give demand.path=FILE, or use demand=gravity",
    )
    notes.append(Note("assumed", "The network's folder has no trip table, so demand=gravity."))
    return GravityDemand(**shared)


def _demand(options: Any, imported: RoadImport) -> tuple[Demand, list[Note]]:
    from dbl.pipeline.sources import GravityDemand

    if not isinstance(options, UniformDemand):
        return options.read(imported)
    zones = imported.zones or GravityDemand().read(imported)[0].zones
    require(len(zones) > 1, "a uniform demand needs two zones or more")
    check_size(zones=len(zones))
    return options.over(zones), [Note("caveat", "The demand is synthetic: alike for all pairs.")]
