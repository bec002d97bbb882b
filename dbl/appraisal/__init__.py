"""The business case: what a plan does for riders, the operator and the budget."""
