"""This package divides the work among threads and ranks, and lets them meet. Only it knows MPI."""
