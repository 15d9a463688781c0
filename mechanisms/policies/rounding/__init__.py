"""`rounding`: the paper's iterative randomized rounding."""
