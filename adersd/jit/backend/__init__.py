"""The compiler behind the kernels: it turns formulas into machine code, and caches that."""
