"""What plans and runs mean: linkage, comparisons, the worth of each lane."""
