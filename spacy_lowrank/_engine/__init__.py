"""The work of the components, on arrays. Nothing here knows of spaCy."""
