"""The `network=osm` config group. It loads without the libraries that reading needs."""

from dataclasses import dataclass, field

from dbl.errors import require_choice
from dbl.inputs.options import FileNetwork
from dbl.inputs.roads.options import RoadClass, SimplifyOptions


@dataclass(frozen=True, kw_only=True)
class OsmOptions(FileNetwork):
    """The keys of conf/network/osm.yaml."""

    road_classes: dict[str, RoadClass]
    driving_side: str = "auto"
    simplify: SimplifyOptions = field(default_factory=SimplifyOptions)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("network.driving_side", self.driving_side, ("auto", "left", "right"))
        for name, road_class in self.road_classes.items():
            road_class.check(f"network.road_classes.{name}")
