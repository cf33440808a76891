"""From true and predicted labels to numbers."""
