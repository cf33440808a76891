"""Who is held out: folds of train, validation and test spans."""
