"""Cells, and the studies and sweeps that are made of them."""
