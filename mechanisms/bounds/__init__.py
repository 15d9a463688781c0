"""Bounds on every policy that are tighter than the relaxation."""
