"""One MUSCL-Hancock substep in plain NumPy, on fine cells that cover the whole mesh."""

import numpy as np

from tests.sd.plain_numpy import flux_points
from tests.sd.plain_physics import across_faces, cut, end, hll, is_periodic, positions, system_of


def minmod(*values):
    least, most = np.min(values, axis=0), np.max(values, axis=0)
    return np.where(least > 0, least, np.where(most < 0, most, 0.0))


class FineMesh:
    """`reached` counts the rare branches that the troubled cells take."""

    def __init__(self, case, reached):
        self.case, self.system, self.reached = case, system_of(case), reached
        self.axes, order = range(case.dimension), case.scheme.order
        coarse = flux_points(order)
        self.counts = np.maximum(1, np.round(2 * order * np.diff(coarse))).astype(int)
        self.fractions = (np.diff(coarse) / self.counts).repeat(self.counts)
        self.faces = np.concatenate([[0], self.fractions.cumsum()])
        self.centres = positions(case, self.faces[:-1] + self.fractions / 2)
        self.subcell_centres = positions(case, ((coarse[:-1] + coarse[1:]) / 2).repeat(self.counts))

    def widths(self, axis, shift=0):
        line = np.tile(np.roll(self.fractions, -shift), self.case.mesh.elements[axis])
        return line.reshape(-1, *[1] * axis) * self.case.grid.element_width(axis)

    def across(self, axis, lower, upper, time):
        """A side's type and state are those of the subcell that holds the fine cell."""
        places = self.subcell_centres, self.subcell_centres
        return across_faces(self.case, axis, lower, upper, (lower, upper), *places, time)

    def faces_of(self, cells, axis):
        """The faces that touch one of these cells."""
        outer = [end(cells, axis, side) & is_periodic(self.case, axis) for side in (1, 0)]
        padded = np.concatenate([outer[0], cells, outer[1]], -1 - axis)
        return cut(padded, axis, 1, None) | cut(padded, axis, None, -1)

    def substep(self, u, troubled, accepts, time, tau):
        """The troubled cells' new values, and the fluxes on all faces."""
        system, middle = self.system, time + tau / 2
        cell_pairs = [self.across(axis, u, u, middle) for axis in self.axes]
        fluxes = self.second_order(u, cell_pairs, troubled, time, tau)
        dyes = list(system.bounded) if system.is_gas else []
        fallen, upwinded = np.zeros((2, *troubled.shape), bool)
        while True:
            own = [flux.copy() for flux in fluxes]
            for k, (left, right) in enumerate(cell_pairs):
                if dyes:
                    carried = own[k][0] * np.where(own[k][0] > 0, left / left[0], right / right[0])
                    own[k][dyes] = np.where(self.faces_of(upwinded, k), carried, own[k])[dyes]
                own[k] = np.where(self.faces_of(fallen, k), hll(system, left, right, k), own[k])
            loss = tau * sum(np.diff(own[k], axis=-1 - k) / self.widths(k) for k in self.axes)
            between = self.forced(u, time, tau / 2) - loss
            around = self.forced(between, middle, tau / 2)
            new = np.where(fallen, self.forced(u - loss, time, tau), around)
            failing = troubled & ~accepts(new) & ~fallen
            if not failing.any():
                assert system.admissible(new)[troubled].all(), "the step must be halved"
                return new, own
            mild = failing & system.admissible(new) & ~upwinded & bool(dyes)
            self.reached["dyes at first order"] += mild.any()
            spreads = "first order spreads" if fallen.any() else "first order"
            self.reached[spreads] += (failing & ~mild).any()
            fallen, upwinded = fallen | (failing & ~mild), upwinded | mild

    def forced(self, u, time, tau):
        """After the source alone has acted for so long, by the midpoint rule."""
        halfway = u + tau / 2 * self.system.source(u, self.centres, time)
        return u + tau * self.system.source(halfway, self.centres, time + tau / 2)

    def second_order(self, u, cell_pairs, troubled, time, tau):
        """The fluxes in the middle of the substep."""
        system, w = self.system, self.system.primitive(u)
        slopes, shocks = [], []
        for axis, (left, right) in enumerate(cell_pairs):
            below = system.primitive(cut(left, axis, None, -1))
            above = system.primitive(cut(right, axis, 1, None))
            gentle = np.maximum(abs(w - below), abs(above - w))[0] < w[0] / 10
            slope = self.slope(w, w - below, above - w, gentle, axis)
            if system.is_gas:
                squeeze = np.where(gentle, 1, np.maximum(-slope[1 + axis] / system.sound(w), 1))
                self.reached["squeezed"] += (squeeze[troubled] > 1).sum()
                slope = slope / squeeze
                sound = np.minimum(system.sound(below), system.sound(above))
                shocks.append(below[1 + axis] - above[1 + axis] > sound / 2)
            slopes.append(slope)

        push = tau / 4 * system.source(u, self.centres, time)
        pushed = w + system.primitive(u + push) - system.primitive(u - push)
        half = pushed - tau / 2 * sum(self.loss(w, slopes[k], k) for k in self.axes)
        edges = [system.conserved(half + side * slope) for slope in slopes for side in (-0.5, 0.5)]
        sloped = np.all([system.admissible(edge) for edge in edges], axis=0)
        self.reached["no slopes"] += (troubled & ~sloped).sum()
        sloped &= self.case.limiter.parachute == "muscl"
        flat = np.where(system.admissible(system.conserved(pushed)), pushed, w)
        half = np.where(sloped, half, flat)

        fluxes = []
        for axis, slope in enumerate(slopes):
            ends = (system.conserved(half + side * sloped * slope) for side in (-0.5, 0.5))
            pairs = self.across(axis, *ends, time + tau / 2)
            flux = system.riemann(*pairs, axis)
            if others := shocks[:axis] + shocks[axis + 1 :]:
                shocked = np.any(others, axis=0)
                self.reached["along a shock"] += (troubled & shocked).sum()
                flux = np.where(self.faces_of(shocked, axis), hll(system, *pairs, axis), flux)
            fluxes.append(flux)
        return fluxes

    def slope(self, w, behind, ahead, gentle, axis):
        """The change of the primitive variables across each cell."""
        width = self.widths(axis)
        back, forth = ((width + self.widths(axis, shift)) / 2 for shift in (-1, 1))
        if self.system.takes_minmod:
            return width * minmod(behind / back, ahead / forth)
        waves = self.eigenvectors(w, axis)
        if self.system.is_gas:
            sound = np.minimum(self.system.sound(w - behind), self.system.sound(w + ahead))
            rise = (behind + ahead)[1 + axis]
            even = np.minimum(behind, ahead)[1 + axis] > 0.3 * abs(rise)
            coasts = (gentle | even) & (abs(rise) > sound / 2)
            waves[coasts] = np.eye(len(w))
        a, b = (np.linalg.solve(waves, np.moveaxis(d, 0, -1)[..., None]) for d in (behind, ahead))
        central = (a + b) * (width / (back + forth))[..., None, None]
        steepest = np.full(w.shape, 2.0)
        if self.system.is_gas:
            bend = abs(a[..., 0, 0] / back - b[..., 0, 0] / forth) * width
            sounds = sum(abs(a + b)[..., k, 0] for k in (1 + axis, -1)) / self.system.sound(w)
            excess = np.where(coasts, 0, np.maximum(bend - (sounds + 0.01) * w[0], 0))
            central[..., 0, 0] += np.sign(a[..., 0, 0]) * excess
            steepest[:, self.is_behind_standing_shock(w, behind, ahead, axis)] = 1
            steepest[list(self.system.bounded)] = 2
        a, b = (np.moveaxis(steepest, 0, -1)[..., None] * strengths for strengths in (a, b))
        slope = np.moveaxis((waves @ minmod(a, central, b))[..., 0], -1, 0)
        limits = [0 * w, 2 * behind, 2 * ahead]
        return np.clip(slope, np.min(limits, axis=0), np.max(limits, axis=0))

    def is_behind_standing_shock(self, w, behind, ahead, axis):
        change = behind + ahead
        mach, fall = abs(w[1 + axis]) / self.system.sound(w), -change[1 + axis]
        rise = np.sign(w[1 + axis]) * change[0] / w[0]
        shear = np.delete(abs(change[self.system.velocity]), axis, 0).max(axis=0, initial=0)
        is_squeezed = (rise > 1e-7) & (fall > np.maximum(rise * abs(w[1 + axis]) / 4, shear))
        downstream = np.minimum(abs(w - behind), abs(w + ahead))[1 + axis] / self.system.sound(w)
        return (downstream > 0.2) & (mach < 1) & is_squeezed

    def eigenvectors(self, w, axis):
        """(z, y, x, variable, wave) The sound waves take the normal velocity's and last columns."""
        waves = np.tile(np.eye(len(w)), (*w.shape[1:], 1, 1))
        if self.system.is_gas:
            sound = self.system.sound(w)
            for column, sign in (1 + axis, -1), (-1, 1):
                waves[..., 0, column] = w[0] / sound
                waves[..., 1 + axis, column] = sign
                waves[..., -1, column] = w[0] * sound
        return waves

    def loss(self, w, slope, axis):
        """The part of -dw/dt that comes from the slope along one axis."""
        system = self.system
        if system.is_gas:
            loss = w[1 + axis] * slope
            loss[0] += w[0] * slope[1 + axis]
            loss[1 + axis] += slope[-1] / w[0]
            loss[-1] += system.gamma * w[-1] * slope[1 + axis]
        else:
            loss = system.flux(w + slope / 2, axis) - system.flux(w - slope / 2, axis)
        return loss / self.widths(axis)
