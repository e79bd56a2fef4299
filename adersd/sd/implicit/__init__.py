"""These modules take a stiff source implicitly. `limiter.finite_volume.relaxation` shares some."""
