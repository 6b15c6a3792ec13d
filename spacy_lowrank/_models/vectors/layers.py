"""Which layers of a transformer to read. Its middle ones hold the most syntax."""


def middle_layers(depth: int) -> list[int]:
    """Return the middle third of the layers, such as 5 to 8 of 12. Layer 0 is the embeddings."""
    return list(range(depth // 3 + 1, max(2 * depth // 3, 1) + 1))
