"""These modules prepare the parameters that depend on position for the kernels."""
