"""Measuring policies, and the mechanisms that they are compared with."""
