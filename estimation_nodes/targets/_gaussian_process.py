"""The extent model of Wahlström and Özkan, Extended target tracking using Gaussian processes."""

import math

import numpy as np
from scipy.linalg import block_diag

from estimation_nodes.core import Array
from estimation_nodes.targets._extent import ExtentModel, Observation, ShapePrior
from estimation_nodes.targets._motion import KINEMATICS, MotionModel
from estimation_nodes.targets._outline_prior import outline_prior

_SHAPE = slice(KINEMATICS, None)
_SURFACE_MEAN, _SURFACE_VARIANCE = 2 / 3, 1 / 18  # of a point's share of the radius
_SMALLEST_RADIUS = 0.02
_GRAZING = 0.6  # by how much a side that returns nothing may stick out, per metre of its depth
_CLOSE = 0.25  # of the width; a prediction as sure as that needs no guiding
_OUTLIER = 9.0  # squared standard deviations from which a point's weight falls


class GaussianProcessExtent(ExtentModel):
    """A star-convex outline with a confidence band."""

    def __init__(self, prior: ShapePrior, mean: Array, covariance: Array) -> None:
        self._outline = outline = outline_prior(prior)
        super().__init__(
            prior, np.append(mean, outline.mean), block_diag(covariance, outline.covariance)
        )

    def predict(self, motion: MotionModel, dt: float) -> None:
        super().predict(motion, dt)
        kept, outline = math.exp(-self.prior.forgetting * dt), self._outline
        self.mean[_SHAPE] = outline.mean + kept * (self.mean[_SHAPE] - outline.mean)
        self.covariance[_SHAPE] *= kept
        self.covariance[:, _SHAPE] *= kept
        self.covariance[_SHAPE, _SHAPE] += (1 - kept**2) * outline.covariance

    def gate(self, points: Array, noise: float, interior: bool) -> tuple[Array, Array]:
        errors, jacobian, variances = self._contour_rows(self.mean, points, noise)
        variances = variances + ((jacobian @ self.covariance) * jacobian).sum(1)
        return (np.maximum(errors, 0) if interior else errors) ** 2 / variances, variances

    def update(self, observation: Observation) -> None:
        """In information form, so that the cost is linear in the number of points."""
        if observation.interior:
            self._update_centre(observation)
        variance = self.covariance[0, 0] + self.covariance[1, 1]
        is_close = variance < (_CLOSE * self.prior.width) ** 2
        state = self.mean if is_close else self._starting_point(observation)
        # Once more from the first result, if the prediction was poor enough to need guiding.
        for final in (True,) if observation.nearest is None else (False, True):
            errors, jacobian, variances = self._rows(state, observation)
            excess = errors**2 / variances / _OUTLIER
            if final and observation.nearest is not None:
                variances = variances * np.maximum(excess, 1)
            weighted = jacobian.T / variances
            spread = np.eye(len(state)) + self.covariance @ (weighted @ jacobian)
            covariance = np.linalg.solve(spread, self.covariance)
            state = self.mean + covariance @ (weighted @ (errors + jacobian @ (state - self.mean)))
            if is_close and excess.max() < 1:
                break
        self.mean, self.covariance = state, (covariance + covariance.T) / 2
        self._keep_radii_positive()

    def radii(self, angles: Array) -> tuple[Array, Array]:
        basis = self._outline.basis(angles)
        variances = ((basis @ self.covariance[_SHAPE, _SHAPE]) * basis).sum(1)
        radii = np.maximum(basis @ self.mean[_SHAPE], _SMALLEST_RADIUS / 2)
        return radii, np.sqrt(np.abs(variances))

    def turn_around(self) -> None:
        super().turn_around()
        signs = np.append(np.ones(KINEMATICS), (-1.0) ** self._outline.orders)
        self.mean *= signs
        self.covariance *= np.outer(signs, signs)

    def _rows(self, state: Array, observation: Observation) -> tuple[Array, Array, Array]:
        measure = self._surface_rows if observation.interior else self._contour_rows
        errors, jacobian, variances = measure(state, observation.points, observation.noise)
        rows = errors, jacobian, variances / observation.weight
        if not len(observation.tangents):
            return rows
        more = self._tangent_rows(state, observation.tangents)
        return (
            np.append(rows[0], more[0]),
            np.vstack([rows[1], more[1]]),
            np.append(rows[2], more[2]),
        )

    def _contour_rows(
        self, state: Array, points: Array, noise: float
    ) -> tuple[Array, Array, Array]:
        """The paper's residual always points away from the centre, so one number holds it."""
        dx, dy = (points - state[:2]).T
        distances, angles = np.maximum(np.hypot(dx, dy), 1e-6), np.arctan2(dy, dx) - state[2]
        basis, slope = self._outline.basis(angles), self._outline.slopes(angles) @ state[_SHAPE]
        slant = slope / np.maximum(distances, _SMALLEST_RADIUS)
        jacobian = np.zeros((len(points), len(state)))
        jacobian[:, 0] = (dx + slant * dy) / distances
        jacobian[:, 1] = (dy - slant * dx) / distances
        jacobian[:, 2] = -slope
        jacobian[:, _SHAPE] = basis
        return distances - basis @ state[_SHAPE], jacobian, noise * (1 + slant**2)

    def _surface_rows(
        self, state: Array, points: Array, noise: float
    ) -> tuple[Array, Array, Array]:
        errors, jacobian, _ = self._contour_rows(state, points, noise)
        radii = jacobian[:, _SHAPE] @ state[_SHAPE]
        jacobian *= _SURFACE_MEAN
        jacobian[:, :2] = 0  # the points' mean has already placed the centre, and better
        return errors + (1 - _SURFACE_MEAN) * radii, jacobian, noise + _SURFACE_VARIANCE * radii**2

    def _tangent_rows(self, state: Array, tangents: Array) -> tuple[Array, Array, Array]:
        """Where a silhouette ends, the outline must end too. Points alone let it stick out."""
        outline = self._outline
        radii = outline.grid_basis @ state[_SHAPE]
        turns = outline.grid + state[2] - np.arctan2(tangents[:, 1:2], tangents[:, :1])
        touching = np.argmax(radii * np.cos(turns), axis=1)
        turn, radius = turns[np.arange(len(tangents)), touching], radii[touching]
        jacobian = np.zeros((len(tangents), len(state)))
        jacobian[:, :2] = tangents[:, :2]
        jacobian[:, 2] = -radius * np.sin(turn)
        jacobian[:, _SHAPE] = outline.grid_basis[touching] * np.cos(turn)[:, None]
        (nx, ny), (dx, dy) = tangents[:, :2].T, (tangents[:, 2:4] - state[:2]).T
        # A side seen at a grazing angle often returns nothing, and may stick out unseen.
        unseen = nx * dy - ny * dx - radius * np.sin(turn)
        variances = tangents[:, 4] + (_GRAZING * unseen) ** 2
        return nx * dx + ny * dy - radius * np.cos(turn), jacobian, variances

    def _starting_point(self, observation: Observation) -> Array:
        """Behind the points, so that they are not taken for the far side."""
        state = self.mean.copy()
        if observation.nearest is not None:
            tangents = np.vstack([observation.tangents, observation.nearest])
            errors, variances = self._tangent_rows(state, tangents)[0], tangents[:, 4]
            cross = self.covariance[:2, :2] @ tangents[:, :2].T
            state[:2] += cross @ np.linalg.solve(
                tangents[:, :2] @ cross + np.diag(variances), errors
            )
        return state

    def _update_centre(self, observation: Observation) -> None:
        if observation.centre is not None:
            centre, noise = observation.centre[:2], observation.centre[2] * np.eye(2)
            self._correct(np.eye(2), centre - self.mean[:2], noise)
            return
        radii = self._outline.grid_basis @ self.mean[_SHAPE]
        angles = self._outline.grid + self.mean[2]
        rim = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        areas = radii**2 / (radii**2).sum()
        spread = rim.T * areas @ rim / 2 + observation.noise * np.eye(2)
        error = observation.points.mean(0) - self.mean[:2] - _SURFACE_MEAN * areas @ rim
        self._correct(np.eye(2), error, spread / (len(observation.points) * observation.weight))

    def _keep_radii_positive(self) -> None:
        for _ in range(4):
            radii = self._outline.grid_basis @ self.mean[_SHAPE]
            if radii.min() >= _SMALLEST_RADIUS:
                return
            row = np.append(np.zeros(KINEMATICS), self._outline.grid_basis[np.argmin(radii)])
            cross = self.covariance @ row
            self.mean += cross * (2 * _SMALLEST_RADIUS - radii.min()) / (row @ cross)
