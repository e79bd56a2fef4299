"""These modules measure each step for the history."""
