"""Scores in, trees out: one file an algorithm."""
