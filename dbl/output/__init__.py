"""Everything a run shows or writes."""
