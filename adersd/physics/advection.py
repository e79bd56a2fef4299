from adersd.physics.equations import Equations


class Advection(Equations):
    conserved = ("u",)

    velocity: tuple[float, ...]
