"""A GTFS feed, as bus lines on a road network."""

from dbl.readers.gtfs.service import read_gtfs

__all__ = ["read_gtfs"]
