"""This package writes and reads the files of a run."""
