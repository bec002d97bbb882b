"""The classes that the `network` and `demand` config files name: options, and how to read them.

Each imports its reader when it runs, so that a cached scenario loads without it.
"""

from dataclasses import dataclass

from dbl.errors import InputError
from dbl.inputs.demand.options import GravityOptions, MatrixOptions
from dbl.inputs.models.options import GmnsOptions, TntpOptions
from dbl.inputs.options import FileNetwork, RoadImport
from dbl.inputs.osm.options import OsmOptions
from dbl.inputs.sumo.options import SumoDemandOptions, SumoOptions
from dbl.scenario import Demand, Note, Settings


class OsmNetwork(OsmOptions):
    def read(self) -> RoadImport:
        return self.read_for(Settings())

    def read_for(self, settings: Settings) -> RoadImport:
        from dbl.inputs.osm.roads import read_osm

        return read_osm(self, settings.junctions)


class GmnsNetwork(GmnsOptions):
    def read(self) -> RoadImport:
        return self.read_for(Settings())

    def read_for(self, settings: Settings) -> RoadImport:
        from dbl.inputs.models.roads import read_gmns

        return read_gmns(self, settings.junctions)


class TntpNetwork(TntpOptions):
    def read(self) -> RoadImport:
        from dbl.inputs.models.roads import read_tntp

        return read_tntp(self)


class SumoNetwork(SumoOptions):
    def read(self) -> RoadImport:
        return self.read_for(Settings())

    def read_for(self, settings: Settings) -> RoadImport:
        from dbl.inputs.sumo.model import read_sumo

        return read_sumo(self, settings)


@dataclass(frozen=True, kw_only=True)
class NoRoads(FileNetwork):
    path: str = "."

    def read(self) -> RoadImport:
        raise InputError(
            "there are no roads, which only task=observe can do without: put an OpenStreetMap "
            "extract in the project's folder, and run `dbl init --force` there"
        )


class SumoDemand(SumoDemandOptions):
    def read(self, imported: RoadImport) -> tuple[Demand, list[Note]]:
        from dbl.inputs.sumo.trips import model_demand

        return model_demand(self, imported)


class GravityDemand(GravityOptions):
    def read(self, imported: RoadImport) -> tuple[Demand, list[Note]]:
        from dbl.inputs.demand.gravity import gravity_demand

        return gravity_demand(self, imported)


class MatrixDemand(MatrixOptions):
    def read(self, imported: RoadImport) -> tuple[Demand, list[Note]]:
        from dbl.inputs.demand.matrix import read_matrix

        return read_matrix(self, imported)
