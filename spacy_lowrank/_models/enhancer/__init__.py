"""Rules that turn a basic tree of Universal Dependencies into its enhanced graph."""
