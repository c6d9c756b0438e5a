"""Judge a map without truth: by its uncertainty, its sensors and what it asks of odometry."""

import numpy as np

from estimation_nodes.core import Array, Finding, Verdict
from estimation_nodes.slam.back_end._graph import Graph
from estimation_nodes.slam.back_end._smoother import odometry_factors

_SHORTEST = 5.0  # m of path
_UNCERTAIN = 0.15  # m; errors reach twice the filter's own figure
_STRETCH = 25  # steps
_STRAINED = 5.0  # standard deviations over a stretch
_TOLERATED_SLIP = 0.005  # of the distance driven
_NOTABLE_SCALE = 0.025


def audit(graph: Graph, deviation: float, is_anchored: bool) -> list[Finding]:
    """`deviation` is the filter's figure for the error of the map's shape."""
    distance = float(np.ptp(graph.frames["travelled"]))
    if distance < _SHORTEST and not is_anchored:
        text = f"{distance:.1f} m of path are too few to check the map. Drive on, with some turns."
        return [Finding("unchecked", text, Verdict.DOUBTFUL)]
    found = [*sensor_findings(graph), *_slips(graph, distance)]
    if deviation > _UNCERTAIN:
        text = (
            f"The map's shape is uncertain by about {deviation:.2f} m, since parts of the path "
            "rest on odometry. Drive over the same ground again, and cross between its parts."
        )
        found.append(Finding("unchecked", text, Verdict.DOUBTFUL))
    return found


def sensor_findings(graph: Graph) -> list[Finding]:
    builders = graph.builders.items()
    return [found for name, builder in builders for found in builder.findings(graph.view(name))]


def wrong_scale(correction: float, deviation: float) -> list[Finding]:
    if abs(correction) < max(_NOTABLE_SCALE, 4 * deviation):
        return []
    text = (
        f"The sensors show that true distances are {1 + correction:.3f} times the odometry's; this "
        "is corrected. Measure the wheels' diameter again, and the positions of the sensors."
    )
    return [Finding("odometry_scale", text)]


def _slips(graph: Graph, distance: float) -> list[Finding]:
    """Where a wheel slipped is never well known, so a slip leaves a bend unless it was measured."""
    frames = graph.frames[1:]
    errors = odometry_factors(graph, 0).residual * np.sqrt(frames["variance"])
    usual = frames["variance"] - frames["excess"] * ~frames["is_broken"][:, None]
    for is_measured in (False, True):
        sums = _over_stretches(errors * (frames["is_measured"] == is_measured)[:, None])
        strained = sums[(sums**2 / _over_stretches(usual)).sum(1) > _STRAINED**2]
        slipped = float(np.linalg.norm(strained, axis=1).sum()) / _STRETCH
        if slipped > _TOLERATED_SLIP * distance:
            outcome = (
                "they measured the motion instead" if is_measured else "the map may be bent there"
            )
            text = (
                f"The sensors overruled the odometry by about {slipped:.1f} m or rad, far beyond "
                f"its noise, and {outcome}. Look for wheels that slip or a robot that is pushed."
            )
            return [Finding("wheel_slip", text, Verdict.GOOD if is_measured else Verdict.DOUBTFUL)]
    return []


def _over_stretches(values: Array) -> Array:
    sums = np.cumsum(values, axis=0)
    return np.asarray(sums[_STRETCH:] - sums[:-_STRETCH])
