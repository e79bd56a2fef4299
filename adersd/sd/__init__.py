"""This package advances width() elements at a time, by spectral differences with ADER.

The region is tiled with width() equal boxes, one in each lane. A block is the element at one place
in every box, so its neighbours are whole blocks. Where a box or a thread's range ends, the block
has a halo, whose outer states come from the halo buffer. Each sweep exports the next one's to it.
"""
