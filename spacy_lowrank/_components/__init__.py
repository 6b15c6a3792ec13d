"""spaCy's side. Each component is one file here, and one row in `table`."""
