"""Coordinates, their units, and the GIS files that hold shapes."""
