"""Draws the tables of `pipeline.results` as pages, files and text. It computes no score."""
