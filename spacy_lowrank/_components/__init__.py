"""spaCy adapters: Docs to arrays and back, factories, serialization."""
