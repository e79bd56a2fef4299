"""These modules turn formulas into machine code, and cache that."""
