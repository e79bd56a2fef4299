from adersd.physics.equations import Equations


class Burgers(Equations):
    conserved = ("u",)
