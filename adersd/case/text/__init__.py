"""These modules read and write a case as text, and know where each key came from."""
