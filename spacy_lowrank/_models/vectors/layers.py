"""Which layers of a transformer to read. Its middle ones hold the most syntax."""


def middle_layers(depth: int) -> list[int]:
    """Layers 5 to 8 of 12. Layer 0 is the input embeddings."""
    return list(range(depth // 3 + 1, max(2 * depth // 3, 1) + 1))
