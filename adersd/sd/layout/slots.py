"""What each copy of the state holds. A slot has one entry for each point and variable."""

POINTS = 0  # u_n at the solution points
AVERAGES = 1  # its subcell averages
INPUTS = 2  # an iteration's input at the first subtimenode; those at the others follow

# The last iteration overwrites its first two inputs with the candidate for u_{n+1}.
# Slots start at the places of their numbers, so these two always lie side by side.
NEW_POINTS, NEW_AVERAGES = INPUTS, INPUTS + 1
