"""The ways in which a decoder's trees become a step of the weights."""
