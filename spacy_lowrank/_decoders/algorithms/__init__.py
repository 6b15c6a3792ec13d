"""The algorithms that decoders are put together from."""
