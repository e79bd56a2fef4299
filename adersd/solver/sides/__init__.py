"""These modules turn a case's boundary conditions into what the kernels read."""
