"""One file format each, into the parts of a scenario."""
