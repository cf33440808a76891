"""What studies found, as tidy tables. `results.Results` is the way in."""
