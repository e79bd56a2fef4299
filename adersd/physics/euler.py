from adersd.jit.language import Vector, dot, stack
from adersd.physics.equations import Equations


class Euler(Equations):
    conserved = ("density", "momentum", "energy")
    primitive = ("density", "velocity", "pressure")
    vectors = ("momentum", "velocity")
    positive = ("density", "pressure")

    gamma: float = 1.4
    riemann: str = "hllc"
    gravity: tuple[float, ...] = ()

    def to_primitive(self, state: Vector) -> Vector:
        density, momentum, energy = state[0], state[1:-1], state[-1]
        velocity = momentum * (1.0 / density)
        pressure = (self.gamma - 1.0) * (energy - 0.5 * dot(momentum, velocity))
        return stack(density, velocity, pressure)

    def to_conserved(self, primitive: Vector) -> Vector:
        density, velocity, pressure = primitive[0], primitive[1:-1], primitive[-1]
        momentum = density * velocity
        return stack(density, momentum, pressure / (self.gamma - 1.0) + 0.5 * dot(momentum, velocity))
