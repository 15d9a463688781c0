"""From a sheet's rows to observations, and from those to distributions."""
