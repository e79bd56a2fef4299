"""These modules draw one field of one state, in one pair of axes."""
