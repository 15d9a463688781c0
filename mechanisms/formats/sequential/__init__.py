"""One offer at a time."""
