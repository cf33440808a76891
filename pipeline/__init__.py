"""Reproducible human-activity-recognition experiments."""

__version__ = "0.2.0"
