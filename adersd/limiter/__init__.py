"""The a posteriori subcell limiter: check the high-order step, and redo it where it did harm."""
