"""Who works on which elements, and how threads and ranks meet. Only this package knows MPI."""
