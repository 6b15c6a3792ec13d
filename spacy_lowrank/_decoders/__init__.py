"""Scores in, trees out. Each decoder is one file here, and one row in `table`."""
