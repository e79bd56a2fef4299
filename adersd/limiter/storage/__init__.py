"""These modules keep the fine cells, and know which elements have them."""
