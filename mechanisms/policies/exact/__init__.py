"""`exact`: the optimal policy, by dynamic programming."""
