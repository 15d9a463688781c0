"""`adaptive`: one searched order, priced by tables of the capacity left."""
