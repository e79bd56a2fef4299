"""These modules read mesh.map, and refuse one that makes no mesh."""
