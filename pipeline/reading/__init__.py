"""The user's own files as recordings. Start at `reading.py`, which has the steps in order."""

OWN_DATA = "pipeline.reading.dataset:OwnData"  # the default `reader`, imported only when used
