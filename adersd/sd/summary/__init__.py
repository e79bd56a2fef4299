"""These modules note what the time step, the limiter and the history need of a state."""
