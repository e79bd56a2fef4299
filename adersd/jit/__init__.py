"""The SIMD types that kernels are written in, their compiler and its cache. Private."""
