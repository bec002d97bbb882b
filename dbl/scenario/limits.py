"""The largest problem that is accepted. Readers check as soon as they know a size."""

from dbl.errors import require

MAX_LINKS = 200_000
MAX_ZONES = 2_000
MAX_STEPS = 50_000
MAX_LINK_ZONES = 40_000_000
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_STREAMED_BYTES = 2**40
MAX_LINE_CHARACTERS = 50_000_000
MAX_WORKBOOK_BYTES = 100 * 2**20
MAX_WORKBOOK_CELLS = 3_000_000
MAX_GIS_BYTES = 500 * 2**20
# A whole country's vehicles take a few megabytes, and a message takes ten times its size to parse.
MAX_REALTIME_BYTES = 64 * 2**20
MAX_FEATURES = 1_000_000
# Of a SUMO model
MAX_ELEMENT_BYTES = 32 * 2**20
MAX_JOURNEYS = 2_000_000
MAX_FLOW_VEHICLES = 100_000
MAX_BUSES = 100_000


def check_bytes(what: str, size: int, limit: int) -> None:
    """`what` is such as "zones.zip unpacks to"."""
    unit, scale = ("GB", 2**30) if limit >= 2**30 else ("MB", 2**20)
    require(
        size <= limit,
        f"{what} {size / scale:,.1f} {unit} and the limit is {limit / scale:g} {unit}: "
        "cut it to the area that you need",
    )


def check_size(links: int = 0, zones: int = 0, steps: int = 0) -> None:
    require(
        links <= MAX_LINKS,
        f"the network has {links:,} links and the limit is {MAX_LINKS:,}: use a smaller area",
    )
    require(
        zones <= MAX_ZONES,
        f"the demand has {zones:,} zones and the limit is {MAX_ZONES:,}: use fewer zones",
    )
    require(
        links * zones <= MAX_LINK_ZONES,
        f"{links:,} links x {zones:,} zones is past the limit of {MAX_LINK_ZONES:,}: "
        "use fewer zones or a smaller area",
    )
    require(
        steps <= MAX_STEPS,
        f"the run takes up to {steps:,} steps and the limit is {MAX_STEPS:,}: "
        "raise ltm.step_s, or lower ltm.horizon_s or ltm.drain_s",
    )
