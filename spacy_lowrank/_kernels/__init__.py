"""What compiled code is built from: compiling, caching, vector lanes and random numbers."""
