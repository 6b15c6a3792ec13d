"""Making a pipeline into a package, and installing that."""
