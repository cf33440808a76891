"""A regular package, or one that an installed library also calls `tests` would hide it."""
