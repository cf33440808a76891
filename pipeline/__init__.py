"""Reproducible human-activity-recognition experiments."""

__version__ = "0.4.0"
