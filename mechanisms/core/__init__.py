"""The one problem that every kind reduces to, and the state of one run of it."""
