"""One folder a model. No model imports another: a component hands on their results."""
