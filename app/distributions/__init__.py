"""Distributions fitted to uploaded files. Nothing is stored."""
