"""These modules hold what a case says of one condition on a side."""
