"""The version of the HDF5 layout, which docs/reference/output.md describes."""

FORMAT_VERSION = 2
