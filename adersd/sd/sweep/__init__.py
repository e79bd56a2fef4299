"""The ADER iterations of spectral differences, on WIDTH elements at a time.

The region is covered by WIDTH equal boxes, one in each lane. A block is the element at one place
in every box, so its neighbours are whole blocks. Where a box or a thread's share ends, the block
has a halo, whose outer states come from a pool. Each sweep exports the next one's states to it.
"""
