"""The segmenter, which cuts text into tokens."""
