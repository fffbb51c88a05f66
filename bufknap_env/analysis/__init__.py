"""Measuring policies: on average, in the worst case, and against every policy at once."""
