"""Observed bus times into speeds, delays and changes. It needs no roads and no simulation."""
