"""Bus lines laid on the roads."""
