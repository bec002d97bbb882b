"""The paper's model, which the grids use."""
