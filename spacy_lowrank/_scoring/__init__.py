"""The score of a tree as a sum over parts, shared by every decoder."""
