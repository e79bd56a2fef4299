"""Spectral differences: the element, the mesh, its storage and the ADER sweep. Private."""
