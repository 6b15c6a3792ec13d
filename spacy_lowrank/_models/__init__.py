"""Pruner, parser, labeler, tagger and sentence splitter: weights, predict, learn."""
