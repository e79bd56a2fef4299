"""A mapped face may point any way. Its flux is the system's along x, of a turned state."""
