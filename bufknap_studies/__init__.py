"""Work with many policies: their names, comparisons and sweeps. Nothing here is public."""
