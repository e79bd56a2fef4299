"""This is the limiter of Han Veiga, Micalizzi and Torlo, arXiv:2305.13065, for comparison.

It works on a Cartesian array of subcell averages, and steps from each subtimenode to the next.
"""
