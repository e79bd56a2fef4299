"""These modules solve y' = f + g with an implicit g. Only `solve(implicit=...)` loads them."""
