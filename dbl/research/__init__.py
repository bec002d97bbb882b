"""For researchers: every plan of a grid, how lanes interact, and searches compared."""
