"""Visitors who come unasked, and get quotes."""
