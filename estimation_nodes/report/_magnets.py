"""The report of a magnet-tracking run."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from estimation_nodes.core import Array, Buffer, to_quaternion
from estimation_nodes.field import SensorArray
from estimation_nodes.magnets import Body, Magnets
from estimation_nodes.report._colours import BLUE, GREEN, GREY, ORANGE
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import panels

_ROW = np.dtype(
    [
        ("t", float),
        ("id", float),
        ("position", float, 3),
        ("axis", float, 3),
        ("quaternion", float, 4),
        ("mode_probability", float),
        ("strength", float),
        ("deviation", float),
        ("misfit", float),
    ]
)
_COLOURS = (BLUE, ORANGE, GREEN, "#8e44ad")
_MOST_POINTS = 6_000


class MagnetReport:
    def __init__(self, array: SensorArray, bodies: Sequence[Body]) -> None:
        self.array, self.bodies = array, bodies
        self.left_out: Counter[tuple[str, str]] = Counter()
        self._rows = Buffer(_ROW)
        self._frames = self._tracked = 0

    @property
    def rows(self) -> Array:
        return self._rows.values

    def add(self, result: Magnets) -> Magnets:
        self._frames += 1
        self._tracked += bool(result.magnets)
        self.left_out.update(result.left_out.items())
        for magnet in result.magnets:
            is_rigid, strength = magnet.degrees_of_freedom == 6, np.linalg.norm(magnet.moment)
            quaternion = to_quaternion(magnet.rotation) if is_rigid else np.nan
            pose = magnet.position, magnet.moment / strength, quaternion, magnet.mode_probability
            deviation = np.sqrt(magnet.covariance[:3, :3].trace())
            row = result.stamp, magnet.id, *pose, strength, deviation, result.misfit
            self._rows.append(np.array(row, _ROW))
        return result

    def table(self) -> tuple[str, Array]:
        columns, parts = "t,id,x,y,z,ax,ay,az", ["t", "id", "position", "axis"]
        if any(body.is_rigid for body in self.bodies):
            columns += ",qx,qy,qz,qw,mode_probability"
            parts += ["quaternion", "mode_probability"]
        return columns, np.column_stack([self.rows[part] for part in parts])

    def figures(self) -> dict[str, object]:
        figures: dict[str, object] = {
            "frames": self._frames,
            "tracked_percent": 100 * self._tracked / max(self._frames, 1),
        }
        if len(self.rows):
            figures["misfit_percent"] = 100 * float(np.median(self.rows["misfit"]))
            figures["position_deviation_m"] = float(np.median(self.rows["deviation"]))
        return figures


def render_magnets(page: Page, report: MagnetReport) -> None:
    seen = [
        (body, own, colour)
        for number, (body, colour) in enumerate(zip(report.bodies, _COLOURS, strict=False))
        if len(own := report.rows[report.rows["id"] == number])
    ]
    shown = [(body, own[:: len(own) // _MOST_POINTS + 1], colour) for body, own, colour in seen]
    _paths(page, report.array, shown)
    if seen:
        page.heading("Objects")
        page.table(
            [
                (int(own["id"][0]), body.name, len(own), np.median(own["strength"]))
                for body, own, _ in seen
            ],
            ("Id", "Name", "Frames", "Moment (A m²)"),
        )
        for body, own, _ in shown:
            _history(page, body, own, report.rows["t"].min())
    if report.left_out:
        page.heading("Sensors left out")
        rows = [(*key, count) for key, count in sorted(report.left_out.items())]
        page.table(rows, ("Sensor", "Reason", "Frames"))


def _paths(page: Page, array: SensorArray, seen: Sequence[tuple[Body, Array, str]]) -> None:
    views = {"Along z": (0, 1), "Along y": (0, 2), "Along x": (1, 2)}
    figure, views_axes = panels(*views, height=3.9)
    for axes, pair in zip(views_axes, views.values(), strict=True):
        axes.plot(*array.positions[:, pair].T, "s", color=GREY, markersize=5, label="sensors")
        for body, rows, colour in seen:
            x, y = rows["position"][:, pair].T
            _dots(axes, x, y, colour, body.name)
        axes.set(xlabel=f"{'xyz'[pair[0]]} (m)", ylabel=f"{'xyz'[pair[1]]} (m)")
        axes.set_aspect("equal", adjustable="datalim")
    views_axes[0].legend()
    what = "each object was" if seen else "the sensors are"
    page.picture(figure, f"Where {what}, in the array's frame.")


def _history(page: Page, body: Body, rows: Array, start: float) -> None:
    titles = ["Position (m)", "Direction of the moment", "Deviation (mm)"]
    if body.is_rigid:
        titles.append("Mode probability")
    figure, axes = panels(*titles, height=3.2)
    times = rows["t"] - start
    for panel, part in zip(axes, ("position", "axis"), strict=False):
        for values, colour, name in zip(rows[part].T, _COLOURS, "xyz", strict=False):
            _dots(panel, times, values, colour, name)
    axes[0].legend(markerscale=3)
    _dots(axes[2], times, 1e3 * rows["deviation"], GREY)
    axes[2].set_ylim(bottom=0)
    if body.is_rigid:
        _dots(axes[3], times, rows["mode_probability"], GREY)
        axes[3].set_ylim(0.48, 1.02)
    for panel in axes:
        panel.set_xlabel("time (s)")
    page.picture(figure, f"{body.name} over time. The deviation leaves out faults of the array.")


def _dots(axes: Axes, x: Array, y: Array, colour: str, label: str = "") -> None:
    """Dots rather than lines, as an object comes, goes and jumps."""
    axes.plot(x, y, ".", color=colour, markersize=5 if len(x) < 300 else 1.5, label=label)
