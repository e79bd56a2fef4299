"""On a mapped mesh a face may point any way. Its flux is the system's along x, of a turned state."""
