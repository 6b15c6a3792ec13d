"""Questions to a trained parser: confidence, the k best trees, constraints, explanations."""
