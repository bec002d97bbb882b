"""What the readers of TNTP and GMNS share: finding files, filling blanks, and their result."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from dbl.errors import require
from dbl.inputs.geometry.geo import parse_crs
from dbl.inputs.geometry.units import Frame
from dbl.inputs.models.options import ModelNetwork
from dbl.scenario import Note, Roads
from dbl.scenario.limits import check_size

CONNECTOR = "connector"
# Capacities such as 999,999 mean "no limit".
MAX_LANES = 20

_DEMAND_FILES = (
    ("*trips*.tntp", "*trips.txt"),
    ("demand.csv", "demand.omx", "demand.xlsx"),
    ("od.csv", "*_od.csv", "*trips.csv", "*demand*.csv", "*.omx"),
    ("od.xlsx", "*_od.xlsx", "*trips.xlsx", "*demand*.xlsx"),
)
# Jam density must stay above the density at capacity, or a queue could never move off.
_JAM_OVER_CRITICAL = 1.5


class ModelRoads(NamedTuple):
    """A model's roads as its files have them. `externals` names the nodes at which they end."""

    roads: Roads
    zone_nodes: Mapping[str, Sequence[int]]
    notes: list[Note]
    frame: Frame
    externals: Collection[str] = ()


def folder_of(network: ModelNetwork) -> Path:
    """The network's folder. `network.path` may also name a file in it."""
    path = Path(network.path)
    require(path.exists(), f"network.path: {path} does not exist")
    require(path.suffix.lower() != ".zip", f"network.path: unpack {path} and name its folder")
    return path if path.is_dir() else path.parent


def find_files(folder: Path, *patterns: str) -> list[Path]:
    """The visible files that match any of the lower-case patterns, in whatever case."""
    files = (file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~")))
    return [f for f in files if f.is_file() and any(map(Path(f.name.lower()).match, patterns))]


def demand_files(folder: Path) -> list[Path]:
    """The files that are likeliest to hold the network's trips."""
    return next(filter(None, (find_files(folder, *names) for names in _DEMAND_FILES)), [])


def user_crs(network: ModelNetwork) -> str | None:
    if network.crs is None or network.crs == "local":
        return network.crs
    return parse_crs(network.crs, "network.crs")


def lanes_for(capacity_veh_h: float, network: ModelNetwork) -> int:
    return min(max(int(capacity_veh_h / network.lane_capacity_veh_h + 0.5), 1), MAX_LANES)


def jam_density(lane_capacity_veh_s: float, speed_m_s: float, network: ModelNetwork) -> float:
    critical = lane_capacity_veh_s / speed_m_s
    return max(network.jam_density_veh_km / 1000, _JAM_OVER_CRITICAL * critical)


def check_link_count(count: int, network: ModelNetwork) -> None:
    """Refuse at once what no cut will make smaller."""
    if network.bbox is None and network.polygon is None:
        check_size(links=count)
