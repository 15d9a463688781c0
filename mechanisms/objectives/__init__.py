"""Monotone submodular objectives, one module a type. A linear objective is just the menus' weights."""
