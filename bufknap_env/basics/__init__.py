"""What every other part needs: errors, limits, seeds and safe writing."""
