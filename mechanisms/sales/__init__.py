"""A live sale: the session, and the guard that holds it to the constraints."""
