"""These modules say where each element, point and face lies in memory."""
