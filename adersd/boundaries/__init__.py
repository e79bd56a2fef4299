"""This package defines the kinds of side that a mesh can have, and says which holds where."""
