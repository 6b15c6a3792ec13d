"""Token attributes, templates as data, and their hashing."""
