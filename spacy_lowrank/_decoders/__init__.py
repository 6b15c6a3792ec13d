"""Decoders, which find the best tree under a chart's scores. Each has a row in `table`."""
