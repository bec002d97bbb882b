"""Central Porto Alegre, as every benchmark sets it up."""

from pathlib import Path

FILES = {
    "network.path": "poa.osm.pbf",
    "network.gtfs": "poa_gtfs.zip",
    "demand.path": "poa_hexgrid.csv",
}
SETTINGS = (
    "network=osm",
    "network.bbox=[-51.2330,-30.0420,-51.2122,-30.0240]",
    "network.date=2019-05-14",
    "demand.trips_per_hour=26000",
)


def overrides(folder):
    return (*SETTINGS, *(f"{key}='{folder / name}'" for key, name in FILES.items()))


def add_city_option(parser):
    parser.add_argument(
        "--city",
        type=Path,
        default=Path("../shared/data/porto_alegre"),
        help=f"the folder of {', '.join(FILES.values())}",
    )
