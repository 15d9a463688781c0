"""Measurements of revenue, speed and memory. `make bench` runs them all."""
