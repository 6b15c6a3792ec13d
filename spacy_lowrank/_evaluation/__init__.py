"""Aligning two analyses of a text, and scoring one against the other."""
