"""The magnetized sphere of Wahlström et al. 2013, section 5.1, over 20 draws of the readings."""

import common  # noqa: F401
import numpy as np

from estimation_nodes.field import _kernels
from estimation_nodes.simulation._scenarios import magnetized_sphere, sphere_readings

GRID = np.mgrid[-4.5:4.6:0.75, -4.5:4.6:0.75, 0:1].reshape(3, -1).T
START = _kernels.Hyperparameters(signal=0.2, length=2.0, mean=0.1, noise=0.02)


def main():
    flux, magnetization = magnetized_sphere(GRID)
    print("kernel             RMS error of B/mu0 in A/m: mean, spread, least, most")
    for kernel in (_kernels.diagonal, _kernels.curl_free, _kernels.divergence_free, _kernels.joint):
        errors, inside = [], []
        for seed in range(20):
            regression = _kernels.Regression(kernel, *sphere_readings(seed))
            estimate = regression.predict(_kernels.fit_hyperparameters([regression], START), GRID)
            errors.append(np.sqrt(((estimate[:, :3] - flux) ** 2).sum(1).mean()))
            inside.append(estimate[magnetization.any(1), 3:].mean(0))
        print(f"{kernel.__name__:18}", *(f"{f(errors):.3f}" for f in (np.mean, np.std, min, max)))
    print("Mean M inside the sphere, truly (0, 1, 0):", np.mean(inside, axis=0).round(2))


if __name__ == "__main__":
    main()
