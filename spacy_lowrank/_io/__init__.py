"""File access: finding files, encodings, compression, size limits, atomic writes, downloads."""
