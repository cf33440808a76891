"""Continuous labelled recordings: fetching, reading and storing them."""
