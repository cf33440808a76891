"""The user's own recordings and label files."""
