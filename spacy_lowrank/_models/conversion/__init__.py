"""Rules that turn the trees of one annotation scheme into those of another."""
