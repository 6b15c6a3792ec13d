"""Training a pipeline from a config, in our own loop or in `spacy train`."""
