"""The a posteriori subcell limiter makes troubled elements take the step again, on fine cells.

Dumbser, Zanotti, Loubère and Diot, J. Comput. Phys. 278 (2014). `limit.py` runs it.
"""
