"""Text, tables, geometry, units and times, as every reader needs them."""
