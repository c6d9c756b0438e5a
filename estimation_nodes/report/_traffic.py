"""The report of a traffic count."""

import numpy as np

from estimation_nodes.core import Array, Buffer
from estimation_nodes.report._colours import BLUE, GREEN, GREY, ORANGE
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import panels
from estimation_nodes.traffic import SIGNS, VehiclePass

_MOST_DRAWN, _MOST_WRONG_WAY = 4, 10
_DIRECTION_COLOURS = (BLUE, ORANGE, GREY)


class TrafficReport:
    COLUMNS = "t,direction,error_probability,wrong_way,speed,duration,sensors"
    FORMATS = "%.6f,%d,%.3g,%d,%.3f,%.3f,%d"

    def __init__(self) -> None:
        self._rows = Buffer(float, 7)
        self.examples: list[VehiclePass] = []

    @property
    def rows(self) -> Array:
        return self._rows.values

    @property
    def speeds(self) -> Array:
        return self.rows[:, 4]

    def add(self, vehicle: VehiclePass) -> VehiclePass:
        verdict = SIGNS[vehicle.direction], vehicle.error_probability, vehicle.wrong_way
        self._rows.append(
            (vehicle.stamp, *verdict, vehicle.speed, vehicle.duration, len(vehicle.sensors))
        )
        if len(self.examples) < (_MOST_WRONG_WAY if vehicle.wrong_way else _MOST_DRAWN):
            self.examples.append(vehicle)
        return vehicle


def render_traffic(page: Page, report: TrafficReport) -> None:
    if len(report.rows) > 1:
        _overview(page, report)
        page.heading("The first vehicles, and those that went the wrong way")
    for vehicle in report.examples:
        _signature(page, vehicle)


def _overview(page: Page, report: TrafficReport) -> None:
    has_speeds = bool(np.isfinite(report.speeds).any())
    titles = ["Vehicles so far", "Speed (km/h)"] if has_speeds else ["Vehicles so far"]
    figure, axes = panels(*titles, height=3.4)
    times = report.rows[:, 0] - report.rows[0, 0]
    for (direction, sign), colour in zip(SIGNS.items(), _DIRECTION_COLOURS, strict=True):
        own = report.rows[:, 1] == sign
        axes[0].step(times, np.cumsum(own), where="post", color=colour, label=direction)
        if has_speeds:
            axes[1].plot(times[own], 3.6 * report.speeds[own], ".", color=colour)
    for panel in axes:
        panel.set(xlabel="time since the first vehicle (s)", ylim=(0, None))
    axes[0].locator_params("y", integer=True)
    axes[0].legend()
    page.picture(figure, "Forward is along the array's x axis.")


def _signature(page: Page, vehicle: VehiclePass) -> None:
    has_plane = any(item.deviations[:, :2].any(0).all() for item in vehicle._signatures.values())
    titles = ["Field, in units of the noise", *["Seen from above"] * has_plane]
    figure, (history, *planes) = panels(*titles, height=3.0)
    styles = ("-", "--", ":")
    for signature, style in zip(vehicle._signatures.values(), styles, strict=False):
        field = signature.deviations / signature.noise
        for values, colour in zip(field.T, (BLUE, ORANGE, GREEN), strict=True):
            history.plot(signature.times - vehicle.stamp, values, style, color=colour, linewidth=1)
        for plane in planes:
            plane.scatter(field[:, 0], field[:, 1], s=8, c=signature.times - vehicle.stamp)
            plane.set(xlabel="x", ylabel="y")
            plane.set_aspect("equal", adjustable="datalim")
    history.set_xlabel("time (s)")
    history.legend(["x", "y", "z"])
    wrong = ", the wrong way" if vehicle.wrong_way else ""
    speed = f", {3.6 * vehicle.speed:.0f} km/h" if np.isfinite(vehicle.speed) else ""
    page.picture(
        figure,
        f"At {vehicle.stamp:.2f} s: direction {vehicle.direction}{wrong}"
        f"{speed}, seen by {', '.join(vehicle.sensors)}."
        + " Time runs from dark to light."
        * has_plane,
    )
