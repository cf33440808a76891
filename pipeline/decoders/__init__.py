"""From class probabilities to labels."""
