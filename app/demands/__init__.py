"""Demands that are fitted to a log of offers and kept, version by version."""
