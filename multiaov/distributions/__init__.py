"""Arrays to probabilities."""
