"""Zones on the roads, and the trips between them: from a table, or a gravity model."""
