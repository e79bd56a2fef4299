"""SIMD kernels in two layers.

Loops and branches are Numba functions. The arithmetic between them is in formulas: plain Python
that runs once, while Numba compiles, on values that write vector instructions.
"""
