"""These modules parse and evaluate the expressions of a case."""
