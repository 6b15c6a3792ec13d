"""English tokenization as Universal Dependencies does it."""
