"""Numba kernels that call one another, and the decorator that compiles them."""
