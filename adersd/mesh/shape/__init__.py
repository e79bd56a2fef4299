"""These modules ask a whole mapped mesh for its normals, its faults, and where a point lies."""
