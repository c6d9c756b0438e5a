"""The Gaussian-process prior on a building's field. Fields are in microtesla throughout."""

from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import Array

OTHER_SENSOR = 1e4  # m of pretended path between an array's sensors, whose slow errors differ


@dataclass(frozen=True)
class FieldModel:
    """The gradient of a potential with several length scales, seen by an imperfect sensor.

    Tilt, height and calibration errors change slowly, so readings of one pass share an error
    that another pass over the same spot does not. Without that term, dense sampling would pass
    for accuracy.
    """

    lengths: tuple[float, ...] = (0.2, 0.45, 1.0, 3.0)
    variances: tuple[float, ...] = (0.1, 3.0, 20.0, 20.0)  # of one horizontal component
    pass_variance: float = 0.1
    noise_variance: float = 0.05
    pass_length: float = 2.0
    # Above a layer of sources, the vertical field holds as much power as both horizontal ones.
    vertical_ratio: float = 2.0

    @property
    def weights(self) -> Array:
        """The factors in which the covariance is linear; see `components`."""
        return np.array([*self.variances, self.pass_variance, self.noise_variance])

    def with_weights(self, weights: Array) -> "FieldModel":
        *variances, pass_variance, noise_variance = weights.tolist()
        return replace(
            self,
            variances=tuple(variances),
            pass_variance=pass_variance,
            noise_variance=noise_variance,
        )

    @property
    def prior_variance(self) -> Array:
        """Of the three components of the field where nothing is known but its mean."""
        return sum(self.variances) * np.array([1.0, 1.0, self.vertical_ratio])

    @property
    def reading_variance(self) -> float:
        """Of a new reading about the true field."""
        return self.pass_variance + self.noise_variance

    @property
    def gradient_variance(self) -> float:
        """Of the field's change per metre, averaged over its components."""
        slopes = sum(v / length**2 for v, length in zip(self.variances, self.lengths, strict=True))
        return slopes * (4 + self.vertical_ratio) / 3

    @property
    def correlation_length(self) -> float:
        """The distance over which the field, at its usual slope, changes by its usual anomaly."""
        return float(np.sqrt(self.prior_variance.mean() / self.gradient_variance))

    def covariance(self, first: Array, second: Array) -> Array:
        """Of the field at n and m points in space, as (3n, 3m) with all x components first."""
        return self._curl_free(first, second, self.lengths, self.variances)

    def reading_covariance(self, points: Array, travelled: Array) -> Array:
        return self.covariance(points, points) + np.kron(np.eye(3), self._noise(travelled))

    def blocks(self, first: Array, second: Array, planar: bool) -> list[Array]:
        """The diagonal blocks of `covariance`.

        In one plane the horizontal and vertical fields are independent, and solving each alone
        takes a third of the work.
        """
        if not planar:
            return [self.covariance(first, second)]
        dx, dy = (first[..., :, None, axis] - second[..., None, :, axis] for axis in range(2))
        xx, yy = dx * dx, dy * dy
        level, bend = _level_and_bend(xx + yy, self.lengths, self.variances)
        *batch, rows, columns = dx.shape
        horizontal = np.empty((*batch, 2 * rows, 2 * columns))
        horizontal[..., :rows, :columns] = level - bend * xx
        horizontal[..., rows:, columns:] = level - bend * yy
        horizontal[..., :rows, columns:] = horizontal[..., rows:, :columns] = -bend * dx * dy
        return [horizontal, self.vertical_ratio * level]

    def reading_blocks(self, points: Array, travelled: Array, planar: bool) -> list[Array]:
        """The diagonal blocks of `reading_covariance`."""
        blocks, noise = self.blocks(points, points, planar), self._noise(travelled)
        size = travelled.shape[-1]
        for block in blocks:
            for start in range(0, block.shape[-1], size):
                block[..., start : start + size, start : start + size] += noise
        return blocks

    def _noise(self, travelled: Array) -> Array:
        shared = self.pass_variance * self.pass_correlation(travelled)
        return shared + self.noise_variance * np.eye(travelled.shape[-1])

    def pass_correlation(self, travelled: Array) -> Array:
        return np.exp(-np.abs(travelled[..., :, None] - travelled[..., None, :]) / self.pass_length)

    def components(self, points: Array, travelled: Array, planar: bool) -> list[Array]:
        """For each of `reading_blocks`, the matrices whose sum, scaled by `weights`, it is."""
        singles = [replace(self, lengths=(length,), variances=(1.0,)) for length in self.lengths]
        scales = zip(*(single.blocks(points, points, planar) for single in singles), strict=True)
        shared, stacks = self.pass_correlation(travelled), []
        for blocks in scales:
            size = blocks[0].shape[-1]
            noises = np.kron(np.eye(size // travelled.shape[-1]), shared), np.eye(size)
            stacks.append(np.stack(np.broadcast_arrays(*blocks, *noises)))
        return stacks

    def _curl_free(
        self, first: Array, second: Array, lengths: tuple[float, ...], variances: tuple[float, ...]
    ) -> Array:
        stretch = np.sqrt([1.0, 1.0, self.vertical_ratio])
        gaps = [
            stretch[axis] * (first[..., :, None, axis] - second[..., None, :, axis])
            for axis in range(3)
        ]
        squared = gaps[0] ** 2 + gaps[1] ** 2 + gaps[2] ** 2
        level, bend = _level_and_bend(squared, lengths, variances)
        *batch, rows, columns = squared.shape
        blocks = np.empty((*batch, 3, rows, 3, columns))
        for i in range(3):
            for j in range(i + 1):
                block = stretch[i] * stretch[j] * ((i == j) * level - bend * gaps[i] * gaps[j])
                blocks[..., i, :, j, :] = blocks[..., j, :, i, :] = block
        return blocks.reshape(*batch, 3 * rows, 3 * columns)


def block_axes(planar: bool) -> list[slice]:
    """The components of the field that each of a model's `blocks` is about."""
    return [slice(0, 2), slice(2, 3)] if planar else [slice(0, 3)]


def add_level(block: Array, variances: Array) -> None:
    """Add a constant field's covariance to one of the `blocks`, given for each of its axes."""
    rows, columns = (size // len(variances) for size in block.shape[-2:])
    for axis in np.flatnonzero(variances):
        own = slice(axis * rows, (axis + 1) * rows), slice(axis * columns, (axis + 1) * columns)
        block[..., own[0], own[1]] += variances[axis]


def _level_and_bend(
    squared: Array, lengths: tuple[float, ...], variances: tuple[float, ...]
) -> tuple[Array, Array]:
    level, bend = np.zeros_like(squared), np.zeros_like(squared)
    for length, variance in zip(lengths, variances, strict=True):
        bell = bell_curve(squared * length**-2)
        bell *= variance
        level += bell
        bell *= length**-2
        bend += bell
    return level, bend


def bell_curve(squared: Array) -> Array:
    """exp(-squared / 2), kept clear of subnormal numbers, on which processors crawl."""
    exponent = np.minimum(squared, 120.0)
    exponent *= -0.5
    return np.asarray(np.exp(exponent, out=exponent))
