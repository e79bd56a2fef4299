"""These modules average a function over cells, and follow its jumps."""
