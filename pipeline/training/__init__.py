"""Fitting a method, and keeping what was fitted."""
