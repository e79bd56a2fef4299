"""A map bends the box of the reference coordinates xi, eta and zeta to fit a body."""
