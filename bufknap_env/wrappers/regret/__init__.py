"""What each move costs in hindsight."""
