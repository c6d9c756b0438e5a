"""What the filter's innovation says of a keyframe's own readings."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import IGNORED, FieldModel, condition
from estimation_nodes.inputs import FaultDetector
from estimation_nodes.sensors.magnetic._factors import FieldFactors, Placed
from estimation_nodes.sensors.magnetic._readings import is_usable

_SPIKE = 100.0  # squared standard deviations
_ROUGH = 1.5  # times the variance that the model expects


@dataclass(frozen=True)
class Innovation:
    """The second set of `factors` has only the robot's own pass."""

    model: FieldModel
    placed: Placed
    blur: Array
    factors: FieldFactors

    def review(
        self, frame: Array, covariance: Array, detector: FaultDetector
    ) -> tuple[int, float] | None:
        """Mark a reading that fits nothing as a spike. Return a faulty sensor, and since when."""
        factors, is_used = self.factors, is_usable(frame)
        used, own_pass = is_used.sum(), float(factors.residual[1] @ factors.residual[1])
        if used == 1 and own_pass < _SPIKE:
            return None
        whitener = np.linalg.inv(np.linalg.cholesky(covariance + np.eye(len(covariance))))
        white, slopes = whitener @ factors.residual[0], factors.by_own[0].swapaxes(0, 1)[is_used]
        if min(surprise := white @ white, own_pass) > _SPIKE * used:
            variances = np.linalg.det(slopes.swapaxes(1, 2) @ slopes) ** (-1 / 3)
            frame["slots"]["outlier_variance"][is_used] = surprise / used * variances
        # A sensor's misfit is the surprise that an error of its reading would explain.
        pulls, misfits = white @ (slopes := whitener @ slopes), np.full(len(is_used), np.nan)
        errors = np.linalg.solve(slopes.swapaxes(1, 2) @ slopes, pulls[..., None])
        misfits[is_used] = (pulls * errors[..., 0]).sum(1)
        by_misfit = detector.add_misfits(time := float(frame["time"]), misfits)
        is_rough = factors.trust[0] ** -2 > _ROUGH or surprise > _ROUGH * 3 * used
        reliefs = self._reliefs(len(is_used)) if is_rough and used > 2 else 1.0
        return detector.add_reliefs(time, np.where(is_used, reliefs, np.nan)) or by_misfit

    def _reliefs(self, count: int) -> Array:
        """For each sensor, the factor by which the rest fit better without its readings.

        A faulty sensor's earlier readings make all the others misfit, and so does a rough field.
        But only the first is mended by leaving one sensor out.
        """
        placed, without = self.placed, np.arange(count)[:, None]
        variances = np.where(placed.sensors == without, IGNORED, placed.outlier_variance)
        passes = placed.passes(np.arange(len(placed.sensors)))
        parts = placed.zoom * placed.positions, passes, placed.anomalies, self.blur[0]
        positions, passes, anomalies, blur = (np.repeat(part[None], count, 0) for part in parts)
        fit = condition(self.model, positions, passes, anomalies, variances, blur, count)
        return np.asarray((fit.trust / self.factors.trust[0]) ** 2)
