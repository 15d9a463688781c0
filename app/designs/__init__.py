"""Unfinished designs: who runs each, and what happens when that process is lost."""
