"""Using a fitted model on new recordings."""
