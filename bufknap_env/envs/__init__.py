"""Gymnasium environments, and the adapters between them and `keep` policies."""
