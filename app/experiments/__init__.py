"""Experiments: some sales run at today's prices, chosen by lot, and the two arms are compared."""
