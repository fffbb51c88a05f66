"""Stored runs: finding, writing and reading them."""
