"""These modules read the tables and arrays of [data], which expressions call as functions."""
