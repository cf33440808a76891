"""A project folder: its params.yaml, its dvc.yaml and where its outputs go."""
