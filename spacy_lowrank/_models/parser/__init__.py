"""The unlabeled parser."""
