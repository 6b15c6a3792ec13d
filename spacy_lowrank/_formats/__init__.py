"""Users' files. Each format is one file here, and one row in `table`."""
