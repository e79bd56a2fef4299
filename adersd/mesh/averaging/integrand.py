"""Sample a function in boxes, and judge how far each box's average can be trusted.

Arrays are shaped (variable, *boxes). Nothing that is found of a box depends on the other boxes,
or on its orientation, so symmetric data stay symmetric to the bit, on any number of ranks.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from adersd.mesh.boxes import Position
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import (
    Rule,
    density_at,
    design_rules,
    gauss_rule,
    lobatto_rule,
    mean_density,
    node_positions,
    pointwise,
    weighted_mean,
)

MARGIN = 1e-13  # of the `reach`: a jump this near to a face lies on it

_AGREEMENT = 2e-4  # between the two rules, as a fraction of the relief within the box
_SCREENING = 1e-5  # likewise, of a whole element
_NEGLIGIBLE = 1e-9  # of a variable's magnitude
_JUMP_ERROR = 0.03  # the least that a jump is taken to cost, as a fraction of its height
_HIDDEN = 0.1  # of a variable's magnitude: what stands out less is not looked for
_HIDDEN_VOLUME = 0.01  # the fraction of a box that a feature between its nodes is taken to fill
_PROBES = 1 << 14  # points at which the magnitudes are found
_ZOOMS = 10


class Boxes(NamedTuple):
    """Along x, y and z, as arrays that broadcast against each other."""

    centres: Sequence[np.ndarray]  # from the middle of the domain
    widths: Sequence[np.ndarray]


class Estimate(NamedTuple):
    means: np.ndarray
    errors: np.ndarray  # with their sign; 0 where the box is settled
    splits: np.ndarray  # (axis, *boxes) Along which to halve a box; along none if it is settled


class Integrand:
    """`convert(sample(position))` is averaged. It varies only along the axes that are `named`.

    `sample` gives NaN where the data is not valid. `enclose` may bound it between two corners.

    Gridded data has no detail worth refining, and a rank may read only its own part of it. So a
    function of such data comes with an `outline`, the same with the data held constant, which
    gives the magnitudes and says where to refine.
    """

    def __init__(
        self,
        mesh: Mesh,
        named: Sequence[bool],
        sample: Callable[[Position], np.ndarray],
        convert: Callable[[np.ndarray], np.ndarray],
        enclose: Callable[[Position, Position], np.ndarray],
        outline: "Integrand | None" = None,
    ) -> None:
        if mesh.map and any(named):  # a map's volume element varies along every axis
            named = [True] * mesh.dimension
        self.mesh, self.named, self.outline = mesh, named, outline
        self._sample, self._convert, self._enclose = sample, convert, enclose
        rules, powers = design_rules(mesh), map(mesh.system.power, range(mesh.dimension))
        self.rules = self._along_named(rules)
        self._checks = self._along_named([lobatto_rule(len(rule[0]) | 1) for rule in rules])
        self._screen = self._along_named([lobatto_rule((mesh.order + 2 + p) | 1) for p in powers])
        self._seen = np.array([[np.inf], [-np.inf]])
        self._narrowest = mesh.element_widths()

    def means(self, boxes: Boxes) -> np.ndarray:
        samples = self._at(boxes, self.rules)
        if self.outline:
            self._note(samples)
        return self._mean(self._converted(samples), boxes, self.rules)

    def density(self, boxes: Boxes | np.ndarray) -> np.ndarray | None:
        """The mean of the volume element in each box, or None in Cartesian coordinates."""
        return mean_density(self.mesh, *boxes)

    def reach(self, boxes: Boxes | np.ndarray) -> list[Any]:
        """Along each axis, the size of the coordinates that sets the boxes' round-off."""
        mesh = self.mesh
        return [
            abs(mesh.from_middle(axis, centres)) + widths + self._narrowest[axis]
            if mesh.is_stretched(axis)
            else mesh.reach()[axis]
            for axis, (centres, widths) in enumerate(zip(*boxes, strict=True))
        ]

    def suspects(self, elements: Boxes, means: np.ndarray) -> np.ndarray:
        """A quick look at whole elements: those whose `means` one rule of high order disputes."""
        inner, rules = self._inner(elements), self._screen
        samples = self._at(inner, rules)
        checks = self._converted(samples)
        errors = self._errors(means, self._mean(checks, inner, rules), [checks], _SCREENING)
        return errors.any(axis=0) | self._hidden(inner, [samples])[0]

    def estimate(self, boxes: Boxes) -> Estimate:
        """Compare Gauss's rule with Lobatto's, whose nodes reach the faces and corners."""
        if self.outline:
            return self.outline.estimate(boxes)._replace(means=self.means(boxes))
        inner = self._inner(boxes)
        samples = [self._at(boxes, self.rules), self._at(inner, self._checks)]
        values, checks = map(self._converted, samples)
        means = self._mean(values, boxes, self.rules)
        others = self._mean(checks, inner, self._checks)
        errors = self._errors(means, others, [values, checks], _AGREEMENT)
        splits = self._varying_axes(checks, errors != 0)
        hidden, heights = self._hidden(inner, samples)
        hidden &= ~splits.any(axis=0)
        errors = np.where(hidden, _HIDDEN_VOLUME * heights, errors)
        return Estimate(means, errors, splits | np.multiply.outer(self.named, hidden))

    @cached_property
    def typical(self) -> np.ndarray:
        """The mean of each variable's magnitude, as far as a coarse look shows it."""
        values = self._converted(self._probe[1])
        if (density := density_at(self.mesh, self._placed(self._probe[0]))) is not None:
            values = values * (density / density.mean())
        return _trimmed(values).mean(axis=1)

    def bounds(self) -> np.ndarray:
        """(2, variable) Of the samples so far, and of those that home in on a smooth extreme."""
        if self.outline:
            return self._seen
        points, samples = self._probe
        count, mesh = len(samples), self.mesh
        signs, rows = np.repeat([[1], [-1]], count, axis=0), np.tile(np.arange(count), 2)
        half = 0.5 * mesh.lengths()
        step, edge = 2 * half / self._probes_per_axis, half - MARGIN * mesh.reach()
        first, last = ((self._middles + side * edge)[:, None, None] for side in (-1, 1))
        lines = [np.linspace(-1, 1, 7) if named else np.zeros(1) for named in self.named]
        pattern = np.reshape(np.meshgrid(*lines), (mesh.dimension, 1, -1))
        points, scores = np.repeat(points[:, None], 2 * count, axis=1), signs * samples[rows]
        for zoom in range(_ZOOMS):
            self._note(samples)
            best = np.nan_to_num(scores, nan=np.inf).argmin(axis=1)
            centres = points[:, np.arange(2 * count), best, None]
            points = np.clip(centres + pattern * step[:, None, None] / 3**zoom, first, last)
            samples = self._sample(self._placed(points))
            scores = signs * samples[rows, np.arange(2 * count)]
        return self._seen

    def _errors(
        self, means: np.ndarray, others: np.ndarray, parts: list[np.ndarray], fraction: float
    ) -> np.ndarray:
        """The differences of two rules' means, or 0 if they are a small fraction of the relief."""
        differences = means - others
        low, high = self._extremes(parts)
        # Two rules can agree on a jump by chance, but its samples are all high or low.
        bottom, top = (np.expand_dims(low + s * (high - low), self._nodes) for s in (0.1, 0.9))
        is_ramp = np.any([((bottom < v) & (v < top)).any(self._nodes) for v in parts], axis=0)
        least = np.where(is_ramp, 0, _JUMP_ERROR * (high - low))
        errors = np.where(abs(differences) < least, np.copysign(least, differences), differences)
        scale = np.maximum(np.maximum(-low, high), _column(self._magnitudes[1], low))
        relief = 2 * np.minimum(others - low, high - others)  # a ramp's range, less for a spike
        return np.where(abs(errors) > fraction * relief + _NEGLIGIBLE * scale, errors, 0)

    def _hidden(self, boxes: Boxes, samples: list[np.ndarray]) -> tuple[Any, np.ndarray]:
        """Find where the data may go far beyond its samples, and how far in converted variables."""
        sampled = self._extremes(samples)
        self._note(sampled.swapaxes(0, 1))
        corners = (
            self._placed([c + side * w for c, w in zip(*boxes, strict=True)])
            for side in (-0.5, 0.5)
        )
        (low, high), enclosed = sampled, self._enclose(*corners)
        scale = np.maximum(np.maximum(-low, high), _column(self._magnitudes[0], low))
        room = high - low + _HIDDEN * scale
        beyond = np.array([enclosed[0] < low - room, enclosed[1] > high + room])
        hidden, heights = beyond.any(axis=(0, 1)), np.zeros(1)
        if hidden.any():
            ends = map(self._converted, np.where(beyond, enclosed, sampled))
            heights = np.nan_to_num(abs(next(ends) - next(ends)), posinf=0)
        return hidden, heights

    def _varying_axes(self, checks: np.ndarray, doubtful: np.ndarray) -> np.ndarray:
        """Pick the axes along which a doubtful variable changes most, so that planes are cheap."""
        nodes = self._nodes
        changes = np.array([np.ptp(checks, n, keepdims=True).max(nodes) for n in nodes[::-1]])
        varying = ((changes >= 0.1 * changes.max(axis=0)) & doubtful).any(axis=1)
        return varying & _column(np.array(self.named), varying)

    def _note(self, samples: np.ndarray) -> None:
        flat = samples.reshape(len(samples), -1)
        low = np.fmin(self._seen[0], np.fmin.reduce(flat, axis=1))
        self._seen = np.array([low, np.fmax(self._seen[1], np.fmax.reduce(flat, axis=1))])

    @cached_property
    def _magnitudes(self) -> list[np.ndarray]:
        """Return the sizes of the samples, and of the converted variables."""
        both = self._probe[1], self._converted(self._probe[1])
        return [_trimmed(values)[:, -1] for values in both]

    @cached_property
    def _probe(self) -> tuple[np.ndarray, np.ndarray]:
        """Points all over the domain, and their samples. None is where a singularity is likely."""
        if self.outline:
            return self.outline._probe
        rules = self._along_named([gauss_rule(2, self._probes_per_axis // 2)] * self.mesh.dimension)
        sides = self.mesh.lengths()
        lines = [side * offsets for side, (offsets, _) in zip(sides, rules, strict=True)]
        points = np.reshape(np.meshgrid(*lines), (len(lines), -1)) + self._middles[:, None]
        return points, self._sample(self._placed(points))

    @property
    def _middles(self) -> np.ndarray:
        """The middle of the domain, as an offset."""
        mesh, axes = self.mesh, range(self.mesh.dimension)
        return np.array([mesh.middle(a) - mesh.from_middle(a, np.zeros(())) for a in axes])

    @property
    def _probes_per_axis(self) -> int:
        return round(_PROBES ** (1 / max(sum(self.named), 1)))

    @property
    def _nodes(self) -> tuple[int, ...]:
        return tuple(range(1, 1 + self.mesh.dimension))

    def _at(self, boxes: Boxes, rules: list[Rule]) -> np.ndarray:
        return self._sample(node_positions(self.mesh, *boxes, rules))

    def _mean(self, values: np.ndarray, boxes: Boxes, rules: list[Rule]) -> np.ndarray:
        if not (self.mesh.system.is_curvilinear or self.mesh.map):
            return weighted_mean(values, rules)
        density = density_at(self.mesh, node_positions(self.mesh, *boxes, rules))
        return weighted_mean(values, rules, density)

    def _inner(self, boxes: Boxes) -> Boxes:
        widths = [w - 2 * MARGIN * r for w, r in zip(boxes.widths, self.reach(boxes), strict=True)]
        return Boxes(boxes.centres, widths)

    def _extremes(self, parts: list[np.ndarray]) -> np.ndarray:
        low = np.min([part.min(self._nodes) for part in parts], axis=0)
        return np.array([low, np.max([part.max(self._nodes) for part in parts], axis=0)])

    def _converted(self, samples: np.ndarray) -> np.ndarray:
        return pointwise(self._convert, samples)

    def _placed(self, offsets: Sequence[np.ndarray] | np.ndarray) -> Position:
        return tuple(self.mesh.from_middle(axis, line) for axis, line in enumerate(offsets))

    def _along_named(self, rules: list[Rule]) -> list[Rule]:
        return [r if named else gauss_rule(1) for r, named in zip(rules, self.named, strict=True)]


def _trimmed(values: np.ndarray) -> np.ndarray:
    """Sorted magnitudes, less the greatest thousandth: a chance hit says nothing of the rest."""
    sizes = np.sort(np.where(np.isfinite(values), abs(values), 0))
    return sizes[:, : sizes.shape[1] - sizes.shape[1] // 1000]


def _column(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    return values.reshape(-1, *[1] * (like.ndim - 1))
