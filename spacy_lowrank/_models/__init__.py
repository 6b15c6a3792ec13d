"""The models, each in its own folder. None imports another: a component passes results on."""
