"""What is noted of each element for the limiter, as a table [row, seat]."""

# Each checked variable has these rows. With fine cells, the extremes are theirs.
LOW, HIGH = 0, 1  # at the solution points
ROUGHNESS = 2  # the largest highest Legendre coefficient along any line of points
MISFIT = 3  # the most by which the polynomial misses a fine cell; 0 without fine cells
MIXING = 4  # what it would gain if the element's subcells were mixed: see `traits.mixing_gains`
ROWS_PER_VARIABLE = 5

# The first row is the element's status.
STATUS = 0
POLYNOMIAL, FINE, INADMISSIBLE = 0.0, 1.0, 2.0


def row_of(quantity: int, number: int) -> int:
    """For one of the checked variables, by its number among them."""
    return 1 + number * ROWS_PER_VARIABLE + quantity


def row_count(checked: int) -> int:
    return row_of(LOW, checked)
