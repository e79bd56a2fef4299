"""A workspace holds one rank's part of a case: its region, its boundaries and its memory."""

import math

import numpy as np

from adersd.case import Case
from adersd.limiter.storage.store import empty_store
from adersd.limiter.storage.topology import Topology
from adersd.parallel.neighbours import Neighbours
from adersd.parallel.partition import Partition
from adersd.parallel.ranks import Ranks
from adersd.physics.traits import is_diffusive
from adersd.sd.layout.halos import make_halos
from adersd.sd.layout.tiling import LaneTiling
from adersd.sd.layout.views import BlockView
from adersd.solver.build.memory import allocate, shared_arrays
from adersd.solver.estimates import partition_of
from adersd.solver.sides.conditions import make_faces, make_region
from adersd.solver.sides.dirichlet import DirichletData
from adersd.solver.sides.sponges import Sponges


class Workspace:
    def __init__(
        self, case: Case, threads: int, ranks: Ranks, partition: Partition | None = None
    ) -> None:
        self.case, self.ranks = case, ranks
        self.partition = partition = partition or partition_of(case, ranks.size)
        self.region = region = make_region(case, *partition.box(ranks.index))
        self.neighbours = Neighbours(ranks, partition, region.remote_sides)
        self.faces, parts = make_faces(case, region)
        self.tiling = LaneTiling(region.elements)
        self.sponges = Sponges(case, region, self.tiling)
        self.given = DirichletData(case, parts, self.faces.given_count, self.sponges)
        self.threads = int(threads)

        variables = len(case.equations.conserved_names())
        self.shape = variables, *region.shape
        options = self.threads, is_diffusive(case.equations), ranks.span_nodes()
        self.halos = make_halos(self.faces, self.tiling, variables, *options)
        self.topology = Topology(self.faces, self.tiling)
        ghosts = self.topology.count - self.topology.owned
        self.shared = allocate(shared_arrays(case, region.elements, ghosts, self.halos.lower_count))
        self.store = empty_store(region.order, case.equations, self.shared["rows"])

    def blocks(self, place: int) -> BlockView:
        """One slot of the blocks, by its place."""
        slot = self.shared["stages"][place, : self.tiling.blocks]
        return BlockView(slot, self.tiling, self.shape, self.region.order)

    def as_array(self, place: int) -> np.ndarray:
        """Doubles (variable, z, y, x) in the candidate's memory, which starts at this place."""
        numbers = self.shared["stages"][place : place + 2].view(float).ravel()
        return numbers[: math.prod(self.shape)].reshape(self.shape)
