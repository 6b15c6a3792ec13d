"""The neural network, which scores tags, arcs and labels for the parser and prunes its arcs."""
