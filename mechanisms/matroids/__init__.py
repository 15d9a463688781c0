"""Matroids, one module a type. `registry` lists them; `system` joins them for kernels."""
