"""Choosing a method's settings inside each fold, on its training people alone."""
