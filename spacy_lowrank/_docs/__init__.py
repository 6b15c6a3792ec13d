"""Converting between spaCy Docs and flat arrays with a row for each word."""
