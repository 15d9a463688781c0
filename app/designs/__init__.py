"""Unfinished designs and fits: who runs each, and what happens when that process is lost."""
