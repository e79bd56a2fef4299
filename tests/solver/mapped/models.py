"""Users' classes that do not turn with a face."""

from adersd import Equations, dot, stack


class Drift(Equations):
    """Its speed holds only for a normal that points up an axis."""

    conserved = ("u",)
    speeds: tuple[float, ...]

    def flux(self, state):
        return dot(self.speeds, self.normal) * state

    def max_speed(self, state):
        return dot(self.speeds, self.normal) + 0.0 * state[0]


class Crystal(Equations):
    """Sound is twice as fast along y as along x, and diffuses along x alone."""

    conserved = ("pressure", "velocity")
    vectors = ("velocity",)

    stiffness: float = 1.0

    def flux(self, state):
        scale = dot((1.0, 2.0), self.normal)
        return stack(scale * self.stiffness * state[1], scale * state[0], 0.0 * state[2])

    def max_speed(self, state):
        return dot((1.0, 2.0), self.normal) * self.stiffness**0.5 + 0.0 * state[0]

    def viscous_flux(self, state, gradient):
        return 1e-3 * self.normal[0] * gradient[0]

    def max_diffusivity(self, state):
        return 1e-3
