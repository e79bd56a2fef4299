"""These modules allocate a case's arrays, and link its kernels to them."""
