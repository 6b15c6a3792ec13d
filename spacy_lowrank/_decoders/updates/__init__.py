"""The update rules, which train the weights from a decoder's trees."""
