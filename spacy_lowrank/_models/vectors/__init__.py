"""Word vectors from outside the treebank, and their projection into features."""
