"""Check that [equilibrium] is steady. The solver would hold any state still, so it cannot tell.

The exact fields are judged, on boxes that follow the mesh's spacing but not its resolution. In each
box the fluxes must balance the source and any hoop terms, relative to the size of those terms. Each
variable is measured in its own local size times the local wave speed, so neither units nor a steep
stratification matter.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from adersd.case import Case
from adersd.case.sides.conditions import first_matches
from adersd.mesh.boxes import Position
from adersd.mesh.mapped.elements import cofactors, determinant, inner, length
from adersd.mesh.quadrature import pointwise
from adersd.mesh.sampling import first_place, graded, lattice, near_solid, onto_side
from adersd.mesh.shape.differences import normals, tangents
from adersd.physics.extension import bare
from adersd.physics.extensions.curvilinear import hoop
from adersd.physics.extensions.curvilinear.layer import weight_shifts
from adersd.physics.extensions.mapped.frames import facet_of
from adersd.physics.traits import is_diffusive
from adersd.simulation.start.initial import evaluate, first_bad_field
from adersd.solver.exact_fluxes import ExactFluxes, shaped
from adersd.solver.solved import SolvedCase
from adersd.solver.step_rule import wave_speeds

_FAR, _NOTABLE = 1e-2, 1e-5  # shares of the terms: a residual that is refused, or warned of
_BOXES = {1: 1024, 2: 64, 3: 12}  # along each axis
_ROUND_OFF = 1e-7  # terms below this share of a variable's size times its speed count as none
_STEP = 1e-4  # of a box
_FINE, _COARSE = np.array([[1, 4, 2, 4, 1], [2, 0, 8, 0, 2]]) / 12  # Simpson's rule


class _Residual(NamedTuple):
    share: float
    words: str


def check_steady(case: Case, warn: Callable[[str], None]) -> None:
    with np.errstate(all="ignore"):
        worst = max(_Survey(case).residuals())
    problem = f"{worst.words}, which is {100 * worst.share:.2g}% of the terms there"
    if worst.share > _FAR:
        raise case.error("equilibrium", f"is not steady: {problem}")
    if worst.share > _NOTABLE:
        warn(f"[equilibrium] is not quite steady, and is held still all the same: {problem}")


def _greatest(values: np.ndarray) -> np.ndarray:
    """Take the maximum along the last axis, passing over the NaN of solids."""
    return np.fmax.reduce(values, axis=-1, keepdims=True)


class _Survey:
    """Its arrays are (variable, x, y, z), on five nodes along each axis of a box."""

    def __init__(self, case: Case) -> None:
        self._case, self._axes = case, range(case.dimension)
        self._exact = ExactFluxes(SolvedCase.of(case, equilibrium=False))
        self._own, self._count = len(case.equilibrium), _BOXES[case.dimension]
        self._equations, self._flux = self._exact.equations, self._exact.flux
        nodes, widths, steps = zip(*(self._boxes_along(axis) for axis in self._axes), strict=True)
        # The widths are the boxes'; the steps, of differences, are the nodes'.
        self._position, self._widths, self._steps = np.ix_(*nodes), np.ix_(*widths), np.ix_(*steps)
        self._primitive = self._primitive_at(self._position)
        self._state = pointwise(self._equations.to_conserved, self._primitive)
        self._tangents = tangents(case.grid, self._position) if case.grid.map else None
        self._jacobians = np.ones(self._state.shape[1:])
        if self._tangents is not None:
            self._jacobians = abs(determinant(self._tangents))
        self._volumes = self._mean(self._jacobians[None])[0]

    def _boxes_along(self, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mesh = self._case.grid
        # A little inside and off centre, where a formula is less likely to be singular.
        margins = np.multiply.outer(np.sqrt([2, 3]), _STEP * mesh.lengths() / self._count)
        edges = graded(mesh, axis, lattice(mesh, self._count + 1, *margins)[axis].ravel())
        nodes = np.interp(np.arange(4 * self._count + 1) / 4, np.arange(self._count + 1), edges)
        room = np.minimum(nodes - mesh.lower[axis], mesh.upper[axis] - nodes)
        return nodes, np.diff(edges), np.minimum(4 * _STEP * np.gradient(nodes), 0.9 * room)

    def residuals(self) -> Iterator[_Residual]:
        rate, doubt, terms = self._in_boxes()
        centres = tuple(
            line.take(range(2, line.size, 4), k) for k, line in enumerate(self._position)
        )
        areas = (length(np.array([*self._face_vectors(k).values()])) for k in self._axes)
        lengths = (
            width * self._volumes[0] / self._at_centres(area[None])[0]
            for width, area in zip(self._widths, areas, strict=True)
        )
        yardstick = self._mean(self._yardstick(self._state))[0] / reduce(np.minimum, lengths)
        terms = np.nan_to_num((terms / yardstick).sum(axis=0), posinf=0.0)
        terms += 0.1 * np.quantile(terms, 0.999) + _ROUND_OFF
        shares = (abs(rate) - doubt) / (yardstick * terms)
        shares = np.where(near_solid(self._case.grid, centres, self._widths), 0.0, shares)
        yield self._worst(shares, rate, centres, "{} would change at the rate {:.3g} at {}")
        for axis in self._axes:
            along = float(terms.sum(axis=axis).max())
            yield from self._on_sides(axis, along)
            yield from self._on_solids(axis, along)

    def _in_boxes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean rate of change, a bound on the quadrature's error, and the size of the terms."""
        position = np.reshape(np.broadcast_arrays(*self._position), (len(self._axes), -1))
        states = self._state.reshape(len(self._state), -1)
        source = self._equations.source(states, position, self._case.time.start)
        rate, doubt = self._over_volume(0 * self._state if source is None else self._shaped(source))
        terms, axes = abs(rate), self._axes if is_diffusive(self._equations) else ()
        viscous = [
            self._exact.viscous_flux(k, self._position, self._steps, self._tangents) for k in axes
        ]
        for bending in self._bending(viscous):
            mean, error = self._over_volume(bending)
            rate, doubt, terms = rate + mean, doubt + error, terms + abs(mean)
        for axis in self._axes:
            mean, error, size = self._through_faces(axis, [flux for flux, _ in viscous])
            rate, doubt, terms = rate + mean, doubt + error, terms + size
        return rate, doubt, terms

    def _through_faces(self, axis: int, stresses: list[np.ndarray]) -> list[np.ndarray]:
        """Give the parts of `_in_boxes` that the faces across an axis add."""

        def sides(values: np.ndarray) -> list[np.ndarray]:
            faces = values.take(range(0, 4 * self._count + 1, 4), 1 + axis)
            return [np.delete(faces, end, 1 + axis) for end in (-1, 0)]

        (lower, upper), width = sides(self._primitive), self._widths[axis]
        gain, parts = np.zeros_like(lower), np.zeros((len(lower), *lower.shape))
        stress, level = np.zeros((2, *lower.shape)), np.zeros(())
        for j, vector in self._face_vectors(axis).items():
            below, above = (part / width for part in sides(vector[None]))
            flux, middle = self._flux(j, lower), 0.5 * (below + above)
            for k, part in enumerate(parts):  # each variable's, since they may cancel
                mixed = np.concatenate([lower[:k], upper[k : k + 1], lower[k + 1 :]])
                part += middle * (self._flux(j, mixed) - flux)
            gain += middle * (flux - (beyond := self._flux(j, upper)))
            gain += 0.5 * (below - above) * (flux + beyond)
            central = self._flux(j, self._at_centres(self._primitive))
            if stresses:
                first, second = sides(stresses[j])
                gain += above * second - below * first
                stress += [middle * (second - first), middle * second / self._count]
                central = central - self._at_centres(stresses[j])
            # A uniform flux has no divergence, whatever the errors of the faces' vectors.
            level = level + self._mean(above - below, axis)[0] * central
        mean, error = self._mean(gain, axis)
        size = self._mean(abs(parts).sum(axis=0) + abs(stress).sum(axis=0), axis)[0]
        return [values / self._volumes for values in (mean + level, error, size)]

    def _face_vectors(self, axis: int) -> dict[int, np.ndarray]:
        """Give J grad xi at the nodes, by the physical axes along which it has a part."""
        mesh = self._case.grid
        if mesh.mapped and self._tangents is not None:
            return dict(enumerate(mesh.mapped.handedness * cofactors(self._tangents)[axis]))
        return {axis: self._jacobians / mesh.system.scale(axis, self._position)}

    def _over_volume(self, values: np.ndarray) -> list[np.ndarray]:
        return [part / self._volumes for part in self._mean(values * self._jacobians)]

    def _at_centres(self, values: np.ndarray) -> np.ndarray:
        return values[:, *[slice(2, None, 4) for _ in self._axes]]

    def _bending(self, viscous: list[tuple[np.ndarray, Any]]) -> Iterator[np.ndarray]:
        """Give the rates that curved coordinates add to the differences of the fluxes."""
        system = self._case.grid.space
        if not system.is_curvilinear:
            return
        curvatures = self._exact.frame(self._position).curvatures(system.bends(len(self._axes)))
        flat = self._state.reshape(len(self._state), -1)
        yield self._shaped(hoop.whole(self._equations, flat, curvatures))
        for axis, ((flux, hoops), curvature) in enumerate(zip(viscous, curvatures, strict=False)):
            powers = [system.power(axis) + (k or 0) for k in weight_shifts(self._equations, axis)]
            yield self._shaped(curvature) * ((flux.T * powers).T + hoops)

    def _on_sides(self, axis: int, terms: float) -> Iterator[_Residual]:
        """A wall or a periodic side must pass on the flux that the state has there."""
        case, insets = self._case, 1e-8 * self._steps[axis].ravel()[[0, -1]]
        places = [onto_side(case.grid, (axis, k), self._position, insets[k]) for k in (0, 1)]
        primitives = list(map(self._primitive_at, places))
        for side, (place, own) in enumerate(zip(places, primitives, strict=True)):
            if case.is_periodic(axis):
                jumps = (
                    self._flux(k, own) - self._flux(k, primitives[1 - side]) for k in self._axes
                )
                excess = inner(normals(case.grid, axis, place), np.array([*jumps]))
                words = "its flux of {} jumps by {:.3g} across the periodic side at {}"
            else:
                conditions = case.conditions(axis, side)
                is_wall = np.take(
                    [c.is_closed for c in conditions], first_matches(conditions, place)
                )
                excess = np.where(is_wall, self._leak(axis, place, own), 0.0)
                words = "it has a flux of {} of {:.3g} through the wall at {}"
            shares = self._share(excess, own, terms)
            widths = [4 * np.gradient(line, axis=k) for k, line in enumerate(self._position)]
            widths[axis] = widths[axis].flat[-side]
            shares = np.where(near_solid(case.grid, place, widths), 0.0, shares)
            yield self._worst(shares, excess, place, words)

    def _on_solids(self, axis: int, terms: float) -> Iterator[_Residual]:
        for side in 0, 1:
            place = self._case.grid.solid_surface((axis, side), self._case.is_periodic(axis))
            if place[0].size:
                own = self._primitive_at(place)
                leak = self._leak(axis, place, own)
                words = "it has a flux of {} of {:.3g} into mesh.solid at {}"
                yield self._worst(self._share(leak, own, terms), leak, place, words)

    def _leak(self, axis: int, place: Position, primitive: np.ndarray) -> np.ndarray:
        """The part of the flux that a wall would stop."""
        equations, order = self._exact.along(axis)
        if (mesh := self._case.grid).map:
            facet = facet_of(equations, normals(mesh, axis, place).reshape(mesh.dimension, -1))
            flat = facet.turned(equations.to_conserved(primitive.reshape(len(primitive), -1)))
            stopped = facet.system.flux(flat) - facet.system.flux(facet.system.reflect(flat))
            return 0.5 * facet.unturned(stopped).reshape(primitive.shape)
        state = pointwise(equations.to_conserved, primitive)[order]
        image = pointwise(equations.reflect, state)
        return 0.5 * (pointwise(equations.flux, state) - pointwise(equations.flux, image))[order]

    def _share(self, excess: np.ndarray, primitive: np.ndarray, terms: float) -> np.ndarray:
        size = abs(excess) / self._yardstick(pointwise(self._equations.to_conserved, primitive))
        return size / (size + terms)

    def _worst(
        self, shares: np.ndarray, values: np.ndarray, place: Position, words: str
    ) -> _Residual:
        shares = np.nan_to_num(shares[: self._own], posinf=0.0)
        k, *point = np.unravel_index(shares.argmax(), shares.shape)
        share, name = shares[k, *point], self._equations.conserved_names()[k]
        where = first_place(self._case.grid, place, shares[k] == share)
        return _Residual(min(float(share), 1.0), words.format(name, values[k, *point], where))

    def _mean(self, values: np.ndarray, skipped: int = -1) -> tuple[np.ndarray, np.ndarray]:
        """Average over each box, and bound the error: at a jump, by twice the rules' gap."""
        doubt = np.zeros_like(values)
        for axis in (axis for axis in self._axes if axis != skipped):
            nodes, doubts = (
                np.stack([v.take(range(k, k + 4 * self._count, 4), 1 + axis) for k in range(5)], -1)
                for v in (values, doubt)
            )
            values, doubt = nodes @ _FINE, doubts @ _FINE + 3 * abs(nodes @ (_FINE - _COARSE))
        return values, doubt

    def _yardstick(self, state: np.ndarray) -> np.ndarray:
        """A flux's natural size. Without a positive variable, nothing makes it local."""
        flat, equations = state.reshape(len(state), -1), self._equations
        speed, largest = wave_speeds(equations, flat).max(axis=0), abs(flat)
        if not equations.positive:
            speed[:], largest[:] = _greatest(speed), _greatest(largest)
        speed = np.where(speed > 0, speed, 1.0)
        sizes = np.array(equations._sizes(largest, speed))
        count = len(bare(equations).conserved_names())
        scalars = _greatest(largest[count:] / largest[0])
        sizes[count:] = largest[0] * scalars
        return (np.where(sizes > 0, sizes, sizes.max(axis=0)) * speed).reshape(state.shape)

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        return shaped(values, self._state)

    def _primitive_at(self, position: Position) -> np.ndarray:
        primitive = evaluate(self._exact.fields, position, 0.0)
        own = primitive[: self._own]
        if fault := first_bad_field(self._case.equations, own, position, self._case.grid):
            raise self._case.error(f"equilibrium.{fault[0]}", fault[1])
        return primitive
