"""A few legal next buffers for each decision, ranked and described."""
