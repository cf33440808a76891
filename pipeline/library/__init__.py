"""Experiments from a script or a notebook, with no project folder. `pipeline.api` exports these."""
