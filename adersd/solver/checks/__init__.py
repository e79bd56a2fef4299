"""These modules refuse what the kernels could not compute."""
