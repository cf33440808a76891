"""Reproducible human-activity-recognition experiments."""

import sys

from pipeline.moved import OldNames

__version__ = "0.4.0"

sys.meta_path.append(OldNames())
