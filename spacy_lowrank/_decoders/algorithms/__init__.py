"""The algorithms that the decoders share."""
