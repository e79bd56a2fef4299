"""This package compiles SIMD kernels, which are written in two layers.

Loops and branches are Numba functions. The arithmetic between them is in formulas: plain Python
that runs once, while Numba compiles, on values that write vector instructions.
"""

import time

IMPORT_TIME = time.time()  # a source file that changes later may differ from the code that runs
