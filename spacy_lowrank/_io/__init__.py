"""Bytes and lines: encodings, compression, limits and atomic writes."""
