"""Policies, one module each. `registry` lists those that a saved mechanism can name."""
