"""The field model on one floor: how well a reading fits its neighbours, and the derivatives."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field._learning import last_rows, whiten
from estimation_nodes.field._model import FieldModel, bell_curve

IGNORED = 1e8  # µT² of outlier variance that takes a reading out of the model
_DEGREES_OF_FREEDOM = 10.0


@dataclass(frozen=True)
class Conditional:
    """The last readings of each set against their prediction from the others, whitened.

    There are three rows for each; the horizontal ones come first.
    """

    residual: Array  # (sets, rows)
    by_anomaly: Array  # (sets, rows, size, 3)
    by_position: Array  # (sets, rows, size, 2)
    log_precision: Array  # (sets,), log determinant of the whitening
    misfit: Array  # (sets,), the neighbours' squared Mahalanobis distance
    trust: Array  # (sets,), the factor that this has put on the whitening


def condition(
    model: FieldModel,
    positions: Array,
    travelled: Array,
    anomalies: Array,
    outlier_variance: Array,
    blur: Array | float = 0.0,
    count: int = 1,
) -> Conditional:
    """Predict the last `count` of each set of readings from the rest.

    `outlier_variance` is extra noise per reading; several rows of it may go with a single set.
    `blur` is the variance, per axis, of the offset between each pair of positions. The kernel is
    averaged over that offset, so a pass whose place is uncertain contributes only those length
    scales that the uncertainty leaves meaningful: coarse-to-fine matching with no schedule.
    """
    sets, size = outlier_variance.shape
    x, y = positions[..., 0], positions[..., 1]
    dx, dy = x[:, :, None] - x[:, None], y[:, :, None] - y[:, None]
    xx, yy = dx * dx, dy * dy
    upright, sloped, level, bend, twist = _derivatives(model, xx + yy, blur)
    noise = model.pass_variance * model.pass_correlation(travelled)
    level += noise

    kernel = np.empty((sets, 2 * size, 2 * size))
    kernel[:, :size, :size], kernel[:, size:, size:] = level - bend * xx, level - bend * yy
    kernel[:, :size, size:] = kernel[:, size:, :size] = -bend * dx * dy
    own_noise = model.noise_variance + outlier_variance
    horizontal = _Block(kernel, own_noise, anomalies[..., :2], count)
    kernel = np.add(model.vertical_ratio * upright, noise, out=np.empty((sets, size, size)))
    vertical = _Block(kernel, own_noise, anomalies[..., 2:], count)

    by_position, split = np.empty((sets, 3 * count, size, 2)), 2 * count
    in_x, in_y = twist * xx - bend, twist * yy - bend
    xxx, xxy, xyy, yyy = dx * (in_x - 2 * bend), dy * in_x, dx * in_y, dy * (in_y - 2 * bend)
    horizontal.slide(by_position[:, :split], [xxx, xxy, xyy, yyy])
    sloped *= -model.vertical_ratio
    vertical.slide(by_position[:, split:], [sloped * dx, sloped * dy])
    by_anomaly = np.zeros((sets, 3 * count, size, 3))
    by_anomaly[:, :split, :, :2] = horizontal.whitener.swapaxes(2, 3)
    by_anomaly[:, split:, :, 2:] = vertical.whitener.swapaxes(2, 3)

    # A Student-t process: where the neighbours are rougher than the model, so is the prediction.
    misfit = horizontal.misfit + vertical.misfit
    is_used = outlier_variance < IGNORED
    counted, own = 3 * is_used[:, :-count].sum(1), 3 * is_used[:, -count:].sum(1)
    trust = np.sqrt((_DEGREES_OF_FREEDOM + counted) / (_DEGREES_OF_FREEDOM + misfit))
    return Conditional(
        residual=trust[:, None] * np.concatenate([horizontal.residual, vertical.residual], axis=1),
        by_anomaly=trust[:, None, None, None] * by_anomaly,
        by_position=trust[:, None, None, None] * by_position,
        log_precision=horizontal.log_precision + vertical.log_precision + own * np.log(trust),
        misfit=misfit,
        trust=trust,
    )


def _derivatives(model: FieldModel, squared: Array, blur: Array | float) -> Array:
    """The sums over the length scales of which the kernels and their slopes are made."""
    lengths = np.square(model.lengths)
    weights = model.variances * lengths ** np.array([1, 1, 2, 2, 2])[:, None]
    if np.ndim(blur) == 0:
        sharpness = 1 / (lengths + blur)
        bells = bell_curve(np.outer(sharpness, squared))
        sums = weights * sharpness ** np.array([1, 2, 2, 3, 4])[:, None] @ bells
        return np.asarray(sums.reshape(5, *squared.shape))
    sharpness = 1 / (lengths[:, None] + np.ravel(blur))
    term = bell_curve(squared.ravel() * sharpness)
    sums = np.empty((5, squared.size))
    for rows in (slice(0, 1), slice(1, 3), slice(3, 4), slice(4, 5)):
        term *= sharpness
        np.matmul(weights[rows], term, out=sums[rows])
    return sums.reshape(5, *squared.shape)


class _Block:
    """On a floor the horizontal and vertical fields are independent, so each is solved alone."""

    def __init__(self, kernel: Array, noise: Array, anomalies: Array, count: int) -> None:
        (sets, size), axes = noise.shape, anomalies.shape[2]
        kernel.reshape(sets, -1)[:, :: axes * size + 1] += np.concatenate([noise] * axes, axis=1)
        values = np.empty((sets, axes * size, 1))
        values.reshape(sets, axes, size)[:] = anomalies.transpose(0, 2, 1)
        whitener, residual, from_others = whiten(kernel, values, axes, count)
        self.residual = residual[..., 0]
        self.whitener = whitener.reshape(sets, -1, axes, size)
        diagonal = np.diagonal(whitener[..., last_rows(size, axes, count)], axis1=1, axis2=2)
        self.log_precision = np.log(diagonal).sum(1)
        self.misfit = (values * from_others).sum((1, 2))
        self._weights = from_others.reshape(sets, 1, axes, size)

    def slide(self, by_position: Array, slopes: list[Array]) -> None:
        """Fill in the Jacobian. `slopes[n]` is the kernel's with n of its indices along y."""
        sets, _, axes, size = self.whitener.shape
        both = np.concatenate([self.whitener, self._weights], axis=1)
        products = [(both.reshape(sets, -1, size) @ slope).reshape(both.shape) for slope in slopes]
        for axis in range(2):
            pulled = products[axis] if axes == 1 else _paired(products[axis : axis + 3])
            # Both terms are needed: with the first alone, a shift of all would seem observable.
            moved = pulled[:, :-1] * self._weights + self.whitener * pulled[:, -1:]
            by_position[..., axis] = (
                moved[:, :, 0] + moved[:, :, 1] if axes == 2 else moved[:, :, 0]
            )


def _paired(products: list[Array]) -> Array:
    """The product with the symmetric matrix of three blocks, from the products with each."""
    pulled = np.empty_like(products[0])
    for axis in range(2):
        pulled[:, :, axis] = products[axis][:, :, 0] + products[axis + 1][:, :, 1]
    return pulled
