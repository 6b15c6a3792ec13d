"""Tools for writing kernels: compiling, caching, SIMD, matrix products and random numbers."""
