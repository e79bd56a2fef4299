"""Cases that run, but not as their user meant; and their right relatives, which hear nothing."""

import numpy as np
import pytest

import adersd
from adersd import MHD, Burgers, Equations, Euler, stack
from adersd.parallel.world import world
from adersd.simulation.checks import preflight
from adersd.simulation.options import RunOptions
from tests.simulation.cases import ROOT, gas

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def told(capsys):
    def told(case, overrides=None):
        preflight.check(preflight.resolve(case, overrides, None), RunOptions(), world())
        return capsys.readouterr().err

    return told


def assert_says(text, words):
    assert (words in text and text.count("\n") == 1) if words else not text, text


class Waves(Equations):
    conserved = ("e", "h")

    def flux(self, state):
        return stack(state[1], state[0]) * self.normal[0]

    def max_speed(self, state):
        return 1.0


class Mirrored(Waves):
    def reflect(self, state):
        return stack(-state[0], state[1])


class Drift(Equations):
    conserved = ("e",)
    pace: float = 1.0

    def flux(self, state):
        return self.pace * state

    def max_speed(self, state):
        return abs(self.pace)


class Cubic(Burgers):
    def flux(self, state):
        return state**3 / 3


class Plain(Euler):
    pass


class Cooling(Euler):
    def source(self, state, position, time):
        return stack(0 * state[:-1], -0.1 * state[0])


class Falling(Cooling):
    def source(self, state, position, time):
        late = np.where(time > 0.05, Euler.source(self, state, position, time), 0.0)
        return super().source(state, position, time) + late


class Slowed(Euler):
    def flux(self, state):
        return 0.5 * super().flux(state)


class CoolPlasma(MHD):
    def source(self, state, position, time):
        return stack(0 * state[:4], -0.1 * state[0], 0 * state[5:])


class DampedPlasma(MHD):
    def source(self, state, position, time):
        return super().source(state, position, time) + CoolPlasma.source(
            self, state, position, time
        )


WAVES, PARTLY = {"e": "sin(pi*x)", "h": 0}, [{"type": "wall", "where": "y < 0.3"}, "outflow"]


@pytest.mark.parametrize(
    ("system", "initial", "changes", "words"),
    [
        (Waves, WAVES, {"boundary.x": "wall"}, "boundary.x_lower is a wall"),
        (Waves, {"e": 0, "h": 0}, {"boundary.x": PARTLY}, "reflect"),
        (Waves, WAVES, {"mesh.solid": "abs(x - 0.5) < 0.25"}, "boundary.solid is a wall"),
        (Waves, WAVES, {"boundary.y": "wall"}, ""),  # nothing goes along y
        (Mirrored, WAVES, {"boundary.x": "wall"}, ""),
        (Drift, {"e": 1}, {"boundary.x": "wall"}, "reflect"),
        (Drift, {"e": 1}, {"boundary.x": "wall", "physics.pace": "sin(pi*x)"}, ""),
        (Cubic, {"u": 1}, {"boundary.x": "wall"}, "reflect"),
    ],
)
def test_a_wall_needs_a_mirror_image(told, system, initial, changes, words):
    case = gas((4, 4)) | {"physics": {"equations": system}, "initial": initial}
    assert_says(told(case, changes), words)


@pytest.mark.parametrize(
    ("system", "physics", "words"),
    [
        (Cooling, {"gravity": [0, -1]}, "physics.gravity has no effect"),
        (Cooling, {"gravity": [0, "-y"], "scalars": []}, "physics.gravity has no effect"),
        (Cooling, {"gravity": [0, 0], "gamma": 1.2, "riemann": "hll"}, ""),
        (Falling, {"gravity": [0, -1]}, ""),
        (Plain, {"gravity": [0, -1], "riemann": "hllc"}, ""),
        (Slowed, {"riemann": "hll"}, 'physics.riemann = "hll" has no effect'),
        (Slowed, {"riemann": "rusanov"}, ""),
        (Slowed, {}, ""),
        (CoolPlasma, {}, "div B"),
        (DampedPlasma, {"gravity": [0, -1], "riemann": "hlld"}, ""),
    ],
)
def test_what_a_subclass_drops(told, system, physics, words):
    plasma = {"velocity": [0, 0, 0], "magnetic": [0, 0, 1]} if issubclass(system, MHD) else {}
    case = gas((2, 2), **plasma) | {"physics": {"equations": system, **physics}}
    assert_says(told(case, {"boundary.y": "wall"}), words)


def test_python_is_warned_too(capsys):
    case = gas((4,)) | {"physics": {"equations": Cooling, "gravity": [-1]}}
    adersd.Simulation(case, quiet=True)
    adersd.run(case, quiet=True)
    assert capsys.readouterr().err.count("physics.gravity has no effect") == 2


def stream(speed):
    return {"type": "state", "density": 1, "velocity": [speed, 0], "pressure": 1}


SLIP = {"boundary.y_lower": "wall"}
BACKWARD = {"boundary.x_upper": stream(-0.3), "boundary.x_lower": "outflow"}


@pytest.mark.parametrize(
    ("speed", "changes", "words"),
    [
        (0.3, {}, "Mach 0.25 leaves by outflow sides alone"),
        (0.3, {"boundary.x_lower": "outflow"}, 'boundary.x_upper the type "outlet"'),
        (-0.3, BACKWARD, 'boundary.x_lower the type "outlet"'),
        (0.3, SLIP | {"mesh.solid": "hypot(x - 0.4, y - 0.4) < 0.1"}, "outlet"),
        (0.3, SLIP | {"source.momentum_x": "-0.1 * momentum_x"}, "outlet"),
        (0, {"boundary.x_lower": stream("0.3 * tanh(t)"), "time.end": 20}, "boundary.x_upper"),
        (0, {"boundary.x_lower": stream(0.3)}, ""),  # it ends before the stream is across
        (0, {}, ""),
        (2, {}, ""),
        (0.3, SLIP, ""),
        (0.3, {"boundary.x_upper": {"type": "outlet", "pressure": 1}}, ""),
        (0.3, {"boundary.y_upper": stream(0.3)}, ""),
    ],
)
def test_a_subsonic_stream_needs_its_pressure_held(told, speed, changes, words):
    sides = {
        "x_lower": stream(speed),
        "x_upper": "outflow",
        "y_lower": "no_slip",
        "y_upper": "outflow",
    }
    case = gas((4, 4), velocity=[speed, 0]) | {"boundary": sides}
    assert_says(told(case, {"physics.viscosity": 1e-3} | changes), words)


@pytest.mark.parametrize(
    "name", ["dam_break", "lake", "layered_pulse", "forward_step", "shock_diffraction", "cavity"]
)
def test_shipped_cases_hear_nothing(told, name):
    assert_says(told(ROOT / "cases" / f"{name}.toml"), "")


def test_an_equilibrium_may_have_a_side_inside_a_solid(told):
    air = {"density": "exp(-y)", "velocity": [0, 0], "pressure": "exp(-y)", "dye": 1}
    case = gas((4, 4)) | {"equilibrium": air, "initial": air}
    changes = {"physics.scalars": ["dye"], "physics.gravity": [0, -1], "boundary.y": "wall"}
    assert_says(told(case, changes | {"mesh.solid": "y < 0.25"}), "")


class Runaway(Drift):
    """Its speed is no number once e passes 2."""

    def source(self, state, position, time):
        return 0 * state + 1

    def flux(self, state):
        return 0 * state

    def riemann_flux(self, left, right):
        return 0 * left

    def max_speed(self, state):
        return np.where(state[0] > 2, 1e300, 1.0)


def test_the_lack_of_a_time_step_is_traced_to_a_place_and_a_state():
    case = gas((4,)) | {"physics": {"equations": Runaway}, "initial": {"e": "1 + x"}}
    with pytest.raises(adersd.Breakdown, match=r"no time step: .* at x = 0\.98\d*, where e = 2"):
        adersd.Simulation(case, {"limiter.enabled": False}, quiet=True).advance()


def test_or_to_a_given_side():
    given = {"type": "state", "density": 1, "velocity": [0], "pressure": "1 + 1e200 * (t > 0.05)"}
    case = gas((8,)) | {"boundary": {"x_lower": "wall", "x_upper": given}}
    words = r"no time step: .* at x = 1 on boundary\.x_upper, where .* pressure = 1e\+200"
    with pytest.raises(adersd.Breakdown, match=words):
        adersd.Simulation(case, quiet=True).advance()
