"""The stretches on which a bus lane could go."""
