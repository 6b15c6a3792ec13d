"""Tools over a trained parser: confidence, k-best trees, constraints and explanations."""
