"""Give the version of adersd."""

__version__ = "0.2.0"
