"""Principal components: of the images, and as the auto-encoder's starting weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.pixels._networks import Layers

_OVERSAMPLING, _POWER_STEPS = 10, 3
_SPREAD = 0.7  # of a layer's first component; tanh is still nearly straight there


@dataclass(frozen=True)
class PcaBasis:
    mean: Array  # an image
    components: Array  # (pixels, count), orthonormal
    scale: float  # gives the coefficients of the training images a mean square length of one

    @classmethod
    def of(cls, images: Array, count: int, rng: np.random.Generator) -> "PcaBasis":
        """By a randomized SVD, whose cost grows only linearly with the number of images."""
        mean = images.mean(0)
        rows = (images - mean).reshape(len(images), -1)
        if count > rows.shape[1]:
            raise FluxnavError(
                f"the images have {rows.shape[1]} pixels, too few for {count} components"
            )
        if not rows.any():
            raise FluxnavError("all images are the same; the commands must move something in view")
        span: Array = rng.standard_normal((rows.shape[1], count + _OVERSAMPLING), np.float32)
        for _ in range(_POWER_STEPS):
            span = np.linalg.qr(rows.T @ (rows @ span))[0]
        components = span @ _axes(rows @ span, count)
        return cls(mean, components, float(np.linalg.norm(rows @ components) / np.sqrt(len(rows))))

    def project(self, images: Array) -> Array:
        return (images - self.mean).reshape(*images.shape[:-2], -1) @ self.components / self.scale

    def restore(self, coefficients: Array) -> Array:
        flat = self.scale * np.asarray(coefficients) @ self.components.T
        return np.clip(self.mean + flat.reshape(*flat.shape[:-1], *self.mean.shape), 0, 1)


def starting_auto_encoder(values: Array, widths: Sequence[int]) -> tuple[Layers, Layers]:
    """Each pair of an encoder's and a decoder's layer is the PCA of the layer before."""
    encoder, decoder = [], []
    for width in widths:
        mean = values.mean(0)
        axes = _axes(values - mean, width)
        gain = _SPREAD / ((values - mean) @ axes[:, 0]).std()
        encoder.append((gain * axes, -gain * mean @ axes))
        decoder.append((axes.T / gain, mean))
        values = np.tanh(gain * (values - mean) @ axes)
    return tuple(encoder), tuple(reversed(decoder))


def _axes(rows: Array, count: int) -> Array:
    return np.linalg.eigh(rows.T @ rows)[1][:, ::-1][:, :count]
