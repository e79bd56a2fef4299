"""These modules make a run's first state, from its case or from a file."""
