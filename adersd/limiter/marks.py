"""What the limiter has found of a subcell. Each mark implies those before it."""

CLEAR = 0
ACTIVE = 1  # its element takes the step again
SUSPECT = 2  # its element has a flagged subcell
FLAGGED = 3  # its faces start with the parachute
BROKEN = 4  # its whole element is flagged
