"""What the limiter has found of a subcell, and of a face. Each mark implies those before it."""

CLEAR = 0
NEAR = 1  # it starts with a parachute on some face, so all its faces are watched
FLAGGED = 2  # all its faces start with the parachute
BROKEN = 3  # its whole element is flagged

FIXED = 0  # it keeps the high-order flux
WATCHED = 1  # it keeps the high-order flux while that is safe
FALLEN = 2  # it takes a parachute for the rest of the step

NOWHERE, NEARBY, EVERYWHERE = range(3)  # where faces are watched, in each try at a step
