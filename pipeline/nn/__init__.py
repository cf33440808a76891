"""Layers, features and augmentation, from which models are built."""
