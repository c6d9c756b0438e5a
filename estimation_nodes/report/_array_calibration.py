"""The report of an array calibration."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.magnets import GAIN, OFFSET, SHIFT, TURN, ArrayCalibration
from estimation_nodes.report._colours import BLUE, GREY, ORANGE
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import panels, plan_view

_PARTS = {
    "Shift (mm)": (SHIFT, 1e3),
    "Turn (°)": (TURN, 180 / np.pi),
    "Gain (%)": (GAIN, 100.0),
    "Offset (µT)": (OFFSET, 1e6),
}


def render_array_calibration(page: Page, result: ArrayCalibration) -> None:
    array = result.array
    figure, (path, misfits) = panels("The magnet's path", "Field left unexplained (%)", height=4.0)
    wide = np.sort(np.argsort(np.ptp(array.positions, axis=0))[1:])
    path.plot(*result.positions[:, wide].T, ".", color=BLUE, markersize=2)
    path.plot(*array.positions[:, wide].T, "s", color=ORANGE)
    plan_view(path)
    path.set(xlabel=f"{'xyz'[wide[0]]} (m)", ylabel=f"{'xyz'[wide[1]]} (m)")
    numbers = np.arange(1, len(array.names) + 1)
    misfits.bar(numbers - 0.2, 100 * result.misfits_before, 0.4, color=GREY, label="before")
    misfits.bar(numbers + 0.2, 100 * result.misfits_after, 0.4, color=BLUE, label="after")
    misfits.set_xlabel("sensor, in the order of the file")
    misfits.locator_params("x", integer=True)
    misfits.legend()
    page.picture(figure, "The path should pass over every sensor. Noise is taken out of the bars.")

    page.heading("Corrections")
    rows = [
        [
            name,
            *(
                _with_deviation(scale * change[part], scale * deviation[part])
                for part, scale in _PARTS.values()
            ),
        ]
        for name, change, deviation in zip(
            array.names, result.changes, result.deviations, strict=True
        )
    ]
    page.table(rows, ["Sensor", *_PARTS])
    page.text(
        "Along x, y and z, with the largest standard deviation of the three. No recording shows "
        "where the array as a whole is, how it is turned, how large it is, or the common gain of "
        "its sensors. These eight freedoms are kept as near to the given file as can be."
    )


def _with_deviation(values: Array, deviations: Array) -> str:
    return f"{', '.join(f'{value:+.2f}' for value in values)} ± {deviations.max():.2f}"
